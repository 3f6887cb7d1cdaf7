package shard

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"strconv"
	"strings"
)

const (
	indexVersion  = 1
	indexMagic    = "rqmf-index"
	trailerMagic  = "rqmf-end "
	trailerSize   = 32
	lengthDigits  = 13
	trailerFormat = trailerMagic + "%013d %08x\n"
)

// An Index lists the slots of one shard.
type Index struct {
	Dataset string // the manifest's ID
	Number  int
	Entries []Entry
}

// Marshal returns the index's text, a whole number of tar blocks.
func (x *Index) Marshal() []byte {
	text := fmt.Appendf(nil, "%s\t%d\t%s\t%d\n", indexMagic, indexVersion, x.Dataset, x.Number)
	for i := range x.Entries {
		text = x.Entries[i].appendLine(text)
	}
	text = append(text, strings.Repeat("\n", int(padding(int64(len(text)+trailerSize))))...)
	return append(text, trailerOf(text)...)
}

func trailerOf(body []byte) []byte {
	return fmt.Appendf(nil, trailerFormat, len(body)+trailerSize, crc32.ChecksumIEEE(body))
}

// ParseIndex checks an index's text and reads it.
func ParseIndex(data []byte) (*Index, error) {
	end := len(data) - trailerSize
	if end < 0 || !bytes.Equal(data[end:], trailerOf(data[:end])) {
		return nil, errors.New("the index is damaged: its checksum does not match")
	}
	return parseIndexBody(string(data[:end]))
}

func parseIndexBody(body string) (*Index, error) {
	first, lines, _ := strings.Cut(strings.TrimRight(body, "\n"), "\n")
	x, err := parseFirstLine(first)
	if err != nil {
		return nil, err
	}
	x.Entries = make([]Entry, 0, min(strings.Count(lines, "\n")+1, len(lines)/entryFields))
	var start int64
	for line := range strings.SplitSeq(lines, "\n") {
		x.Entries = append(x.Entries, Entry{})
		e := &x.Entries[len(x.Entries)-1]
		err := e.parseLine(line)
		if err == nil && (e.Length > e.Span || start+e.Span < 0) {
			err = errors.New("the image is larger than its sample")
		}
		if err != nil {
			return nil, fmt.Errorf("the index is damaged: slot %d: %w", len(x.Entries)-1, err)
		}
		e.Start, start = start, start+e.Span
	}
	return x, nil
}

func parseFirstLine(line string) (*Index, error) {
	if fields := strings.Split(line, "\t"); len(fields) >= 4 && fields[0] == indexMagic {
		version, _ := strconv.Atoi(fields[1])
		if version > indexVersion {
			return nil, fmt.Errorf("the index has version %d: %w", version, ErrNewer)
		}
		if number, err := strconv.Atoi(fields[3]); err == nil && version == indexVersion {
			return &Index{Dataset: fields[2], Number: number}, nil
		}
	}
	return nil, errors.New("the index is damaged: its first line is invalid")
}
