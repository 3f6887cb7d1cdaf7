package shard

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// A Status says that a slot holds an image, or why it does not.
type Status string

// The statuses.
const (
	OK          Status = "ok"
	Unreadable  Status = "unreadable"
	Undecodable Status = "undecodable"
	Internal    Status = "internal"
)

// Notes is a set of facts about how an image was compressed.
type Notes uint8

// The notes.
const (
	DroppedAlpha Notes = 1 << iota
	DroppedFrames
	DroppedDepth
	DroppedProfile
	MissedTarget
	DroppedBands
	Truncated
)

var noteWords = []string{"alpha", "frames", "depth", "profile", "missed", "bands", "truncated"}

func (n Notes) String() string { return strings.Join(n.Words(), ",") }

// Words names the notes.
func (n Notes) Words() []string {
	words := []string{}
	for bit, word := range noteWords {
		if n&(1<<bit) != 0 {
			words = append(words, word)
		}
	}
	return words
}

// An Entry describes one slot of a shard.
type Entry struct {
	Name, Key string
	Status    Status
	Extras    []string // the extensions of the members carried over

	Label         int
	Width, Height int
	SourceSize    int64

	Offset, Length int64 // of the image
	Start, Span    int64 // of the whole sample

	SourceCRC, CRC uint32
	Labelled       bool
	Notes          Notes
}

// BPP returns the image's own size in bits a pixel.
func (e *Entry) BPP() float64 {
	return 8 * float64(e.Length) / max(float64(e.Width)*float64(e.Height), 1)
}

const entryFields = 14

func (e *Entry) appendLine(line []byte) []byte {
	label := ""
	if e.Labelled {
		label = strconv.Itoa(e.Label)
	}
	return fmt.Appendf(line, "%s\t%s\t%s\t%s\t%d\t%d\t%d\t%d\t%d\t%x\t%d\t%x\t%s\t%s\n",
		escape(e.Name), escape(e.Key), e.Status, label, e.Offset, e.Length, e.Width, e.Height,
		e.SourceSize, e.SourceCRC, e.Span, e.CRC, e.Notes, escape(strings.Join(e.Extras, "/")))
}

func parseEntry(line string) (Entry, error) {
	var fields [entryFields]string
	for i := range fields {
		var more bool
		if fields[i], line, more = strings.Cut(line, "\t"); !more && i < entryFields-1 {
			return Entry{}, errors.New("fields are missing")
		}
	}
	var failed error
	number := func(i, base, bits int) int64 {
		n, err := strconv.ParseUint(fields[i], base, bits)
		failed = errors.Join(failed, err)
		return int64(n)
	}
	text := func(i int) string {
		s, err := url.PathUnescape(fields[i])
		failed = errors.Join(failed, err)
		return s
	}
	e := Entry{
		Name: text(0), Key: text(1), Status: Status(fields[2]),
		Offset: number(4, 10, 48), Length: number(5, 10, 48),
		Width: int(number(6, 10, 24)), Height: int(number(7, 10, 24)),
		SourceSize: number(8, 10, 63), SourceCRC: uint32(number(9, 16, 32)),
		Span: number(10, 10, 48), CRC: uint32(number(11, 16, 32)),
	}
	if fields[3] != "" {
		label, err := strconv.Atoi(fields[3])
		e.Label, e.Labelled, failed = label, true, errors.Join(failed, err)
	}
	for word := range strings.SplitSeq(fields[12], ",") {
		if bit := slices.Index(noteWords, word); bit >= 0 {
			e.Notes |= 1 << bit
		}
	}
	if fields[13] != "" {
		e.Extras = strings.Split(text(13), "/")
	}
	return e, failed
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
