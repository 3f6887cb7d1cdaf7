package shard

import (
	"encoding/binary"
	"hash/crc32"
)

// A Tag is a short hash of a slot's name and label.
type Tag uint32

// TagOf returns the tag of a name, with a label as the index writes it.
func TagOf(name, label string) Tag { return Tag(crc32.ChecksumIEEE([]byte(name + "\t" + label))) }

// Tags has one for each slot of a segment. With them an append picks the inputs of a lost shard from a folder that has grown.
type Tags []byte

const tagSize = 4

// Add returns the tags with another at their end.
func (t Tags) Add(tag Tag) Tags { return binary.BigEndian.AppendUint32(t, uint32(tag)) }

// At returns the tag of a slot, if there is one. Versions 1 and 2 have none.
func (t Tags) At(slot int) (tag Tag, known bool) {
	if len(t) < tagSize*(slot+1) {
		return 0, false
	}
	return Tag(binary.BigEndian.Uint32(t[tagSize*slot:])), true
}
