package labels

import (
	"encoding/csv"
	"errors"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

// A line of the file, numbered from 1.
type line struct {
	text   string
	number int
}

// IsText reports whether a file that starts with head could be a labels file.
func IsText(head string) bool { return isUTF16(head) || !strings.Contains(head, "\x00") }

func isUTF16(text string) bool {
	return strings.HasPrefix(text, "\xff\xfe") || strings.HasPrefix(text, "\xfe\xff")
}

// readLines returns the lines that are not blank.
func readLines(text string) ([]line, error) {
	if !IsText(text) {
		return nil, errors.New("is not a text file; save it as CSV in UTF-8")
	}
	if isUTF16(text) {
		var err error
		if text, err = unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder().String(text); err != nil {
			return nil, err
		}
	}
	// A byte order mark also turns up in the middle of files that were joined.
	if strings.Contains(text, "\r") || strings.Contains(text, "\ufeff") {
		text = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\ufeff", "").Replace(text)
	}
	lines := make([]line, 0, strings.Count(text, "\n")+1)
	for number := 1; text != ""; {
		var record string
		record, text = cutRecord(text)
		if strings.Trim(record, " \t,;\"\x1a\u00a0") != "" {
			lines = append(lines, line{record, number})
		}
		number += 1 + strings.Count(record, "\n")
	}
	if len(lines) == 0 {
		return nil, errors.New("is empty")
	}
	return lines, nil
}

// brokenField matches a line whose last field opens a quote, and the few lines up to the closing one.
var brokenField = regexp.MustCompile(`\A(?:[^\n]*[,;\t])?"(?:[^"\n]|"")*(?:\n(?:[^"\n]|"")*){1,20}"(?:[,;\t][^\n]*)?(?m:$)`)

// cutRecord returns the first line of text, or the lines that a quoted field spans.
func cutRecord(text string) (record, rest string) {
	record, rest, _ = strings.Cut(text, "\n")
	if strings.Count(record, `"`)%2 == 1 {
		if whole := brokenField.FindString(text); whole != "" {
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

// toUTF8 reads text that is not UTF-8 as Windows-1252, which spreadsheets write.
func toUTF8(text string) string {
	if utf8.ValidString(text) {
		return text
	}
	var converted strings.Builder
	for _, b := range []byte(text) {
		converted.WriteRune(charmap.Windows1252.DecodeByte(b))
	}
	return converted.String()
}
