// Package source lists the images in files, folders and archives, with their
// labels, and reads their bytes without unpacking anything.
package source

import (
	"crypto/sha256"
	"encoding/binary"
	"path/filepath"
	"time"

	"github.com/rqmf/rqmf/internal/input/labels"
)

// Unlabelled is the label of an input that has none.
const Unlabelled = labels.None

// A Listing holds the inputs of a job, numbered from 0: folders in the byte
// order of their names, archives in stored order. It is safe for concurrent use.
type Listing struct {
	// Classes names the labels. It is nil if they are bare numbers, or absent.
	Classes []string
	// PassedOver counts what was seen and is not an input.
	PassedOver PassedOver
	// Warnings are sentences that the user should see before work starts.
	Warnings []string

	pages    []page
	origins  []*origin
	extras   []extra        // ordered by input
	faults   map[int]error  // inputs already known to be unreadable
	linked   map[place]bool // members of compressed tars that links lead to
	maxBytes int64
}

// PassedOver counts files by why they are not inputs.
type PassedOver struct {
	Hidden    int // a hidden folder counts once
	NotImages int
	Loops     int // links to a folder that holds them
	Archives  int // in a folder that also has loose images
}

// Total returns the sum of the counts.
func (p PassedOver) Total() int { return p.Hidden + p.NotImages + p.Loops + p.Archives }

// A page holds pageSize entries, so that a growing listing is never copied.
type page struct {
	entries []entry
	names   []byte // end to end, which costs far less than strings
}

const pageSize = 1024

type entry struct {
	span    // in a zip, offset is an index into the origin's members
	nameEnd int
	modTime int64 // in nanoseconds
	origin  int32
	label   int32
}

// A span is a run of bytes in a volume.
type span struct{ offset, size int64 }

// An origin is the folder or the archive that a run of entries came from.
type origin struct {
	prefix  string      // goes before the entries' own names
	path    string      // of a folder; of an archive, only for messages
	volume  *volume     // nil for a folder
	members []zipMember // nil unless a zip
}

// An extra is a member of a WebDataset sample other than its image and label.
type extra struct {
	span
	input  int
	suffix string
}

// Len returns the number of inputs, which is at least 1.
func (l *Listing) Len() int {
	if len(l.pages) == 0 {
		return 0
	}
	return (len(l.pages)-1)*pageSize + len(l.pages[len(l.pages)-1].entries)
}

// Name returns the path of input i below its INPUT, with forward slashes. With
// several INPUTs it starts with the name of its folder or archive. No part of
// it is empty, "." or "..". It may be any bytes, and need not be unique.
func (l *Listing) Name(i int) string { return l.originOf(i).prefix + string(l.ownName(i)) }

// Path says where input i is, for messages.
func (l *Listing) Path(i int) string {
	return filepath.Join(l.originOf(i).path, filepath.FromSlash(string(l.ownName(i))))
}

// Size returns the length in bytes that input i had when it was listed.
func (l *Listing) Size(i int) int64 { return l.entry(i).size }

// ModTime returns when the file that is, or holds, input i was last changed.
func (l *Listing) ModTime(i int) time.Time { return time.Unix(0, l.entry(i).modTime) }

// Label returns the class number of input i, or [Unlabelled].
func (l *Listing) Label(i int) int { return int(l.entry(i).label) }

// Digest identifies the names and labels of all inputs, in order. It leaves out
// sizes and times, so that repairing a file or copying a dataset keeps it.
func (l *Listing) Digest() [sha256.Size]byte {
	hash := sha256.New()
	var record []byte
	for i := range l.Len() {
		name := l.Name(i)
		record = binary.AppendVarint(record[:0], int64(l.Label(i)))
		record = binary.AppendUvarint(record, uint64(len(name)))
		record = append(record, name...)
		hash.Write(record)
	}
	return [sha256.Size]byte(hash.Sum(nil))
}

func (l *Listing) originOf(i int) *origin { return l.origins[l.entry(i).origin] }

func (l *Listing) entry(i int) *entry { return &l.pages[i/pageSize].entries[i%pageSize] }

func (l *Listing) ownName(i int) []byte {
	start := 0
	if i%pageSize > 0 {
		start = l.entry(i - 1).nameEnd
	}
	return l.pages[i/pageSize].names[start:l.entry(i).nameEnd]
}

// add appends an input and returns its number.
func (l *Listing) add(name string, e entry) int {
	i := l.Len()
	if i%pageSize == 0 {
		l.pages = append(l.pages, page{make([]entry, 0, pageSize), make([]byte, 0, pageSize*min(len(name), 256))})
	}
	p := &l.pages[i/pageSize]
	p.names = append(p.names, name...)
	e.nameEnd, e.label = len(p.names), Unlabelled
	p.entries = append(p.entries, e)
	return i
}
