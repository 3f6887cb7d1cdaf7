package shard

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
)

// The suffixes of the members that hold what a picture cannot.
const (
	// AlphaExt is that of a grey PNG of the picture's size.
	AlphaExt = "rqmf-alpha.png"
	// OriginalExt is that of the input file itself.
	OriginalExt = "rqmf-original"
)

// BinaryExt is the suffix of the member that names, a line for each, the columns whose strings are bytes in Base64.
const BinaryExt = "rqmf-binary.txt"

// IsBinary reports whether one of the sample's columns holds bytes.
func (s Sample) IsBinary(column string) bool {
	names := s.Member(BinaryExt)
	return names != nil && slices.Contains(strings.Split(string(names), "\n"), column)
}

// IsOwnMember tells the members that a job makes from those that came with the image.
func IsOwnMember(ext string) bool { return ext == AlphaExt || ext == OriginalExt || ext == BinaryExt }

// HasMember reports whether the entry's sample has a member with the suffix.
func (e *Entry) HasMember(ext string) bool { return slices.Contains(e.Extras, ext) }

// Member returns the content of the member with the suffix, or nil.
func (s Sample) Member(ext string) []byte {
	for _, extra := range s.Extras {
		if extra.Ext == ext {
			return extra.Data
		}
	}
	return nil
}

// BesideSize returns the bytes of the members that a job made.
func (s Sample) BesideSize() int64 {
	return int64(len(s.Member(AlphaExt)) + len(s.Member(OriginalExt)))
}

// ICCFolder holds a dataset's colour profiles.
const ICCFolder = "colour-profiles"

// An ICCID names a colour profile by its content, so that any number of jobs store it once. Zero means none.
type ICCID uint64

// NewICCID returns the ID of a profile, which may be nil.
func NewICCID(profile []byte) ICCID {
	if profile == nil {
		return 0
	}
	sum := sha256.Sum256(profile)
	return ICCID(binary.BigEndian.Uint64(sum[:]))
}

// Path returns where in the dataset's folder the profile is.
func (id ICCID) Path() string { return fmt.Sprintf("%s/%016x.icc", ICCFolder, uint64(id)) }
