package labels

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
	"golang.org/x/text/unicode/norm"

	"github.com/rqmf/rqmf/internal/base/lazy"
)

// An Encoding is that of text which is neither UTF-8 nor marked as UTF-16. With the zero value, such text keeps its bytes.
type Encoding struct{ named encoding.Encoding }

// ParseEncoding takes the names that browsers take, and IANA's, which add the code pages of DOS.
func ParseEncoding(name string) (Encoding, error) {
	named, err := htmlindex.Get(name)
	if err != nil {
		named, _ = ianaindex.IANA.Encoding(name) // nil if it is unknown
	}
	if named == nil && name != "" {
		return Encoding{}, fmt.Errorf("--encoding %q is not known; some that are: windows-1252, windows-1251, shift_jis, gbk, euc-kr, cp437", name)
	}
	return Encoding{named}, nil
}

// Decode returns a name as UTF-8, if it is that or the encoding is known.
func (e Encoding) Decode(name string) string {
	if e.named != nil && !utf8.ValidString(name) {
		if text, err := e.named.NewDecoder().String(name); err == nil && !strings.ContainsRune(text, utf8.RuneError) {
			return text
		}
	}
	return name
}

// CheckText refuses what would be stored garbled. what says where the text is.
func CheckText(what, text string) error {
	if !strings.ContainsRune(text, utf8.RuneError) {
		return nil
	}
	return fmt.Errorf("%s, %.80q, is not UTF-8; name its encoding with --encoding, such as windows-1252, windows-1251, shift_jis, gbk or cp437", what, text)
}

// A Text is a file that can be read more than once, so that it is never held whole.
type Text struct {
	Open     func() (io.ReadCloser, error)
	Encoding Encoding
}

// TextOf returns a text that is in memory.
func TextOf(content []byte, e Encoding) Text {
	return Text{func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(content)), nil }, e}
}

var errNotText = errors.New("is not a text file, as it has zero bytes; save it as CSV in UTF-8, or if it is UTF-16, give --encoding utf-16le")

const headBytes = 512

// read passes use the text as UTF-8. Bytes that have no reading stay as they are.
func (t Text) read(use func(*bufio.Reader) error) error {
	var unmarked transform.Transformer = transform.Nop
	if t.Encoding.named != nil && !t.isUTF8() {
		unmarked = t.Encoding.named.NewDecoder()
	}
	file, err := t.Open()
	if err != nil {
		return err
	}
	defer file.Close()
	decoded := bufio.NewReader(transform.NewReader(file, unicode.BOMOverride(unmarked)))
	if head, _ := decoded.Peek(headBytes); bytes.IndexByte(head, 0) >= 0 { // use meets a failure again
		return errNotText
	}
	return use(decoded)
}

func (t Text) isUTF8() bool {
	return Text{Open: t.Open}.read(func(r *bufio.Reader) error {
		_, err := io.Copy(io.Discard, transform.NewReader(r, encoding.UTF8Validator))
		return err
	}) == nil
}

// Clean returns the label in a file that holds nothing else.
func Clean(content []byte, e Encoding) string {
	text, _, _ := transform.Bytes(unicode.BOMOverride(transform.Nop), content) // every byte has a reading
	return strings.Join(strings.Fields(tidy(e.Decode(string(text)))), " ")
}

// tidy drops the marks in the middle of files that were joined, and composes the accents that macOS stores apart.
func tidy(text string) string { return norm.NFC.String(strings.ReplaceAll(text, "\ufeff", "")) }

// A line of the file, numbered from 1.
type line struct {
	text   string
	number int
	// These are the values of a JSON object, in the order of the header.
	cells []string
	raw   []json.RawMessage
}

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// A quoted field may span lookAhead bytes, and a line has fewer than longestLine.
const lookAhead, longestLine = 1 << 20, 16 << 20

var errLongLine = errors.New("has a line of over 16 MB, so it is no table")

// eachLine yields the lines that are not blank.
func eachLine(r *bufio.Reader, yield func(line) bool) error {
	var text string
	var chunk bytes.Buffer
	for number, more := 1, true; text != "" || more; {
		for more && (len(text) < lookAhead || !strings.Contains(text, "\n")) {
			chunk.Reset()
			_, err := io.CopyN(&chunk, r, 2*lookAhead)
			if next, _ := r.Peek(1); string(next) == "\n" {
				_, err = io.CopyN(&chunk, r, 1) // which keeps CR LF together
			}
			switch more = err == nil; {
			case !more && !errors.Is(err, io.EOF):
				return err
			case bytes.IndexByte(chunk.Bytes(), 0) >= 0:
				return errNotText
			case len(text) > longestLine:
				return errLongLine
			}
			text += lineEnds.Replace(chunk.String())
		}
		var record string
		record, text = cutRecord(text)
		if record = tidy(record); strings.Trim(record, " \t,;\"\x1a\u00a0") != "" && !yield(line{text: record, number: number}) {
			break
		}
		number += 1 + strings.Count(record, "\n")
	}
	return nil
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

// buffers spare each line of CSV one of its own.
var buffers = sync.Pool{New: func() any { return bufio.NewReader(nil) }}

// quotedFields returns nil if text is not CSV.
func quotedFields(text string, separator rune) []string {
	if separator == ' ' {
		text = strings.ReplaceAll(text, "\t", " ")
	}
	buffer := buffers.Get().(*bufio.Reader)
	defer buffers.Put(buffer)
	buffer.Reset(strings.NewReader(strings.TrimRight(text, " ")))
	reader := csv.NewReader(buffer)
	reader.Comma, reader.TrimLeadingSpace = separator, separator != '\t'
	parts, err := reader.Read()
	if err != nil {
		return nil
	}
	return parts
}
