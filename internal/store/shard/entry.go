package shard

import "github.com/zeebo/xxh3"

import "math"

// A Status says that a slot holds an image, or why it does not.
type Status string

// The statuses.
const (
	OK          Status = "ok"
	Unreadable  Status = "unreadable"
	Undecodable Status = "undecodable"
	Internal    Status = "internal"
	// Withdrawn is no failure: by the time that the slot was written, its input was gone or had another slot.
	Withdrawn Status = "withdrawn"
)

// A Hash tells files apart, which a CRC-32 cannot for PNGs, whose chunks end in their own. It is zero where it is not known.
type Hash [16]byte

// HashOf returns a file's XXH3 of 128 bits.
func HashOf(file []byte) Hash { return xxh3.Hash128(file).Bytes() }

// Differs reports whether both are known, and of different files.
func (h Hash) Differs(other Hash) bool { return h != other && h != Hash{} && other != Hash{} }

// An Entry describes one slot of a shard.
type Entry struct {
	Name, Key string
	Status    Status
	Extras    []string // the extensions of the members carried over
	// Paths has the original name of each of Extras, or "" for the usual one. It is nil if all are usual.
	Paths []string

	// Label is the class if Labelled is set, or -1 for a label of another kind. See [Entry.SetLabel].
	Label         int
	otherLabel    string
	Width, Height int
	SourceSize    int64
	// OriginalWidth and OriginalHeight are zero unless the image is known to have been shrunk.
	OriginalWidth, OriginalHeight int32

	Offset, Length int64 // of the image
	Start, Span    int64 // of the whole sample

	SourceHash     Hash
	SourceCRC, CRC uint32
	Labelled       bool
	Notes          Notes
	// Beside is the bytes of the members that the job made, up to what it can hold.
	Beside uint32
	ICC    ICCID
}

// BPP returns the image's own size in bits a pixel.
func (e *Entry) BPP() float64 {
	return 8 * float64(e.Length) / max(float64(e.Width)*float64(e.Height), 1)
}

// OriginalSize returns the image's size before shrinking, or the stored size if no other is known.
func (e *Entry) OriginalSize() (width, height int) {
	if e.OriginalWidth == 0 {
		return e.Width, e.Height
	}
	return int(e.OriginalWidth), int(e.OriginalHeight)
}

// MemberPath returns the name that member k had among the inputs.
func (e *Entry) MemberPath(k int) string {
	if e.Paths != nil && e.Paths[k] != "" {
		return e.Paths[k]
	}
	return e.usualPath(k)
}

func (e *Entry) usualPath(k int) string {
	stem, _ := splitExt(e.Name)
	return stem + "." + e.Extras[k]
}

// setMembers records the extensions and the unusual paths of a sample's members.
func (e *Entry) setMembers(extras []Member) {
	e.Extras, e.Paths, e.Beside = nil, nil, uint32(min(Sample{Extras: extras}.BesideSize(), math.MaxUint32))
	for k, extra := range extras {
		if e.Extras = append(e.Extras, extra.Ext); extra.Path != "" && extra.Path != e.usualPath(k) {
			if e.Paths == nil {
				e.Paths = make([]string, len(extras))
			}
			e.Paths[k] = extra.Path
		}
	}
}

// Member returns member k with the given content.
func (e *Entry) Member(k int, data []byte) Member {
	m := Member{Ext: e.Extras[k], Data: data}
	if e.Paths != nil {
		m.Path = e.Paths[k]
	}
	return m
}
