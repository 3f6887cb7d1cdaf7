package shard

import (
	"encoding/hex"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"unicode/utf8"
)

// entryFields is the number of fields that every line of an index has.
const entryFields = 14

func (e *Entry) appendLine(line []byte) []byte {
	line = fmt.Appendf(line, "%s\t%s\t%s\t%s\t%d\t%d\t%d\t%d\t%d\t%x\t%d\t%x\t%s\t%s",
		escape(e.Name), escape(e.Key), e.Status, e.LabelText(), e.Offset, e.Length, e.Width, e.Height,
		e.SourceSize, e.SourceCRC, e.Span, e.CRC, e.notesField(), escape(strings.Join(e.Extras, "/")))
	hashed := e.SourceHash != Hash{}
	if e.OriginalWidth != 0 || e.OriginalHeight != 0 || e.Paths != nil || hashed {
		line = fmt.Appendf(line, "\t%d\t%d", e.OriginalWidth, e.OriginalHeight)
	}
	separator := "\t"
	for _, path := range e.Paths {
		line, separator = append(append(line, separator...), strings.ReplaceAll(escape(path), ",", "%2C")...), ","
	}
	if hashed {
		if e.Paths == nil {
			line = append(line, '\t')
		}
		line = hex.AppendEncode(append(line, '\t'), e.SourceHash[:])
	}
	return append(line, '\n')
}

func (e *Entry) parseLine(line string) error {
	f := fields{rest: line}
	e.Name, e.Key, e.Status = f.unescape(f.next()), f.unescape(f.next()), Status(f.next())
	if !e.SetLabel(f.next()) {
		f.invalid = true
	}
	e.Offset, e.Length, e.Width, e.Height = f.number(10, 48), f.number(10, 48), int(f.number(10, 24)), int(f.number(10, 24))
	e.SourceSize, e.SourceCRC = f.number(10, 58), uint32(f.number(16, 32))
	e.Span, e.CRC = f.number(10, 48), uint32(f.number(16, 32))
	if notes := f.next(); notes != "" && !e.parseNotes(notes) {
		f.invalid = true
	}
	if f.ended {
		return errors.New("fields are missing")
	}
	if extras := f.next(); extras != "" {
		e.Extras = strings.Split(f.unescape(extras), "/")
	}
	if !f.ended {
		e.OriginalWidth, e.OriginalHeight = int32(f.number(10, 24)), int32(f.number(10, 24))
	}
	if paths := f.next(); paths != "" {
		for path := range strings.SplitSeq(paths, ",") {
			e.Paths = append(e.Paths, f.unescape(path))
		}
	}
	if hash := f.next(); len(hash) == 2*len(e.SourceHash) {
		_, err := hex.Decode(e.SourceHash[:], []byte(hash))
		f.invalid = f.invalid || err != nil
	}
	if f.invalid || e.Paths != nil && len(e.Paths) != len(e.Extras) {
		return errors.New("a field is invalid")
	}
	return nil
}

// fields reads a line from left to right. It converts numbers as it finds their
// end, which opens a dataset twice as fast as cutting them out for strconv.
type fields struct {
	rest           string
	ended, invalid bool
}

func (f *fields) next() string {
	end := strings.IndexByte(f.rest, '\t')
	if end < 0 {
		end = len(f.rest)
	}
	field := f.rest[:end]
	f.pass(end)
	return field
}

// pass moves on from a field of the given length.
func (f *fields) pass(length int) {
	f.ended = length == len(f.rest)
	f.rest = f.rest[min(length+1, len(f.rest)):]
}

// number reads a field of up to 58 bits.
func (f *fields) number(base, bits uint64) int64 {
	var n, seen uint64
	end, text := 0, f.rest
	for ; end < len(text) && text[end] != '\t'; end++ {
		digit := uint64(digitValues[text[end]])
		if digit >= base {
			f.invalid = true
		}
		n = n*base + digit
		seen |= n
	}
	if end == 0 || seen>>bits != 0 {
		f.invalid = true
	}
	f.pass(end)
	return int64(n)
}

// digitValues has the value of each hexadecimal digit, and 255 for other bytes.
var digitValues = func() (values [256]uint8) {
	for c := range values {
		values[c] = 255
		if value, err := strconv.ParseUint(string(rune(c)), 16, 8); err == nil {
			values[c] = uint8(value)
		}
	}
	return values
}()

func (f *fields) unescape(field string) string {
	if !strings.Contains(field, "%") {
		return field
	}
	text, err := url.PathUnescape(field)
	f.invalid = f.invalid || err != nil
	return text
}

// escape keeps a name on one line of valid UTF-8.
func escape(s string) string {
	needsEscape := func(r rune) bool { return r < ' ' || r == '%' || r == 0x7f || r == utf8.RuneError }
	if !strings.ContainsFunc(s, needsEscape) {
		return s
	}
	var escaped []byte
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		if size == 1 && needsEscape(r) {
			escaped = fmt.Appendf(escaped, "%%%02X", s[0])
		} else {
			escaped = append(escaped, s[:size]...)
		}
		s = s[size:]
	}
	return string(escaped)
}
