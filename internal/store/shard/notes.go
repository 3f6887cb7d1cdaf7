package shard

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Notes is a set of facts about how an image was compressed.
type Notes uint16

// The notes.
const (
	DroppedAlpha Notes = 1 << iota
	DroppedFrames
	DroppedDepth
	DroppedProfile
	MissedTarget
	DroppedBands
	Truncated
	DroppedMask
	DroppedMembers
)

var noteWords = []string{"alpha", "frames", "depth", "profile", "missed", "bands", "truncated", "mask", "members"}

// These start the words, among the notes of an index, that have [Entry.ICC] and [Entry.Beside].
const iccWord, besideWord = "icc", "beside"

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

func (e *Entry) notesField() string {
	words := e.Notes.Words()
	if e.ICC != 0 {
		words = append(words, fmt.Sprintf("%s:%016x", iccWord, uint64(e.ICC)))
	}
	if e.Beside != 0 {
		words = append(words, fmt.Sprintf("%s:%d", besideWord, e.Beside))
	}
	return strings.Join(words, ",")
}

// parseNotes passes over the words that it does not know.
func (e *Entry) parseNotes(field string) (valid bool) {
	for word := range strings.SplitSeq(field, ",") {
		var n uint64
		var err error
		switch name, digits, _ := strings.Cut(word, ":"); name {
		case iccWord:
			n, err = strconv.ParseUint(digits, 16, 64)
			e.ICC = ICCID(n)
		case besideWord:
			n, err = strconv.ParseUint(digits, 10, 32)
			e.Beside = uint32(n)
		default:
			if bit := slices.Index(noteWords, word); bit >= 0 {
				e.Notes |= 1 << bit
			}
		}
		if err != nil {
			return false
		}
	}
	return true
}
