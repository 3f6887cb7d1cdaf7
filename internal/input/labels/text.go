package labels

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"errors"
	"io"
	"strings"
	"sync"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/runes"
	"golang.org/x/text/transform"
	"golang.org/x/text/unicode/norm"

	"github.com/rqmf/rqmf/internal/base/lazy"
)

// A line of the file, numbered from 1.
type line struct {
	text   string
	number int
	cells  []string // of a JSON object, in the order of the header
}

// newDecoder reads UTF-8 and UTF-16 by their byte order marks, and bytes that are
// not UTF-8 as Windows-1252, which spreadsheets write. It drops the marks in the
// middle of files that were joined, and composes the accents that macOS stores apart.
func newDecoder() transform.Transformer {
	return transform.Chain(
		unicode.BOMOverride(transform.Nop),
		// The default for the rest, a plain copy, would split a letter where a buffer ends.
		runes.If(only(utf8.RuneError), charmap.Windows1252.NewDecoder(), unicode.UTF8.NewDecoder()),
		runes.Remove(only('\ufeff')),
		norm.NFC)
}

func only(wanted rune) runes.Set { return runes.Predicate(func(r rune) bool { return r == wanted }) }

// ReadText returns the text of a labels file or a list.
func ReadText(file io.Reader) (string, error) {
	decoded := bufio.NewReader(transform.NewReader(file, newDecoder()))
	if start, err := decoded.Peek(512); bytes.IndexByte(start, 0) >= 0 {
		return "", errNotText // before all of an archive is read
	} else if err != nil && !errors.Is(err, io.EOF) {
		return "", err
	}
	var text strings.Builder
	_, err := decoded.WriteTo(&text)
	return text.String(), err
}

var errNotText = errors.New("is not a text file; save it as CSV in UTF-8")

var decoders = sync.Pool{New: func() any { return newDecoder() }}

// decode reads a file's name, or a short file, as [ReadText] would.
func decode(raw string) string {
	decoder := decoders.Get()
	defer decoders.Put(decoder)
	text, _, _ := transform.String(decoder.(transform.Transformer), raw) // every byte has a reading
	return text
}

// Clean returns the label in a file that holds nothing else.
func Clean(content []byte) string { return strings.Join(strings.Fields(decode(string(content))), " ") }

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// readLines returns the lines that are not blank.
func readLines(text string) ([]line, error) {
	if strings.Contains(text, "\x00") {
		return nil, errNotText
	}
	text = lineEnds.Replace(text)
	lines := make([]line, 0, strings.Count(text, "\n")+1)
	for number := 1; text != ""; {
		var record string
		record, text = cutRecord(text)
		if strings.Trim(record, " \t,;\"\x1a\u00a0") != "" {
			lines = append(lines, line{text: record, number: number})
		}
		number += 1 + strings.Count(record, "\n")
	}
	if len(lines) == 0 {
		return nil, errors.New("is empty")
	}
	return lines, nil
}

// brokenRecord matches a line whose last field opens a quote, and the lines up to the end of that record.
var brokenRecord = lazy.Regexp(`\A(?:[^\n]*[,;\t])?"(?:[^"\n]|"")*\n(?:[^"]|"")*"(?:(?:[,;\t](?:"(?:[^"]|"")*"|[^"\n]*))*|[,;\t][^\n]*)(?m:$)`)

// cutRecord returns the first line of text, or the lines that its quoted fields span.
func cutRecord(text string) (record, rest string) {
	record, rest, _ = strings.Cut(text, "\n")
	if strings.Count(record, `"`)%2 == 1 {
		if whole := brokenRecord().FindString(text); whole != "" {
			return whole, strings.TrimPrefix(text[len(whole):], "\n")
		}
	}
	return record, rest
}

// fields parts text at separator, where a space stands for any run of blanks.
// Fields may be quoted as in CSV. Empty ones at the end are dropped.
func fields(text string, separator rune) []string {
	var parts []string
	if strings.Contains(text, `"`) {
		parts = quotedFields(text, separator)
	}
	if parts == nil && separator == ' ' {
		return strings.Fields(text)
	}
	if parts == nil {
		parts = strings.Split(text, string(separator))
	}
	for i, part := range parts {
		parts[i] = strings.TrimSpace(part)
	}
	for len(parts) > 0 && parts[len(parts)-1] == "" {
		parts = parts[:len(parts)-1]
	}
	return parts
}

// quotedFields returns nil if text is not CSV.
func quotedFields(text string, separator rune) []string {
	if separator == ' ' {
		text = strings.ReplaceAll(text, "\t", " ")
	}
	reader := csv.NewReader(strings.NewReader(strings.TrimRight(text, " ")))
	reader.Comma, reader.TrimLeadingSpace = separator, separator != '\t'
	parts, err := reader.Read()
	if err != nil {
		return nil
	}
	return parts
}
