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
)

var noteWords = []string{"alpha", "frames", "depth", "profile", "missed", "bands", "truncated", "mask"}

// iccWord starts the word, among the notes of an index, that names a colour profile.
const iccWord = "icc:"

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
	if e.ICC == 0 {
		return e.Notes.String()
	}
	return strings.Join(append(e.Notes.Words(), fmt.Sprintf("%s%016x", iccWord, uint64(e.ICC))), ",")
}

// parseNotes passes over the words that it does not know.
func (e *Entry) parseNotes(field string) (valid bool) {
	for word := range strings.SplitSeq(field, ",") {
		if bit := slices.Index(noteWords, word); bit >= 0 {
			e.Notes |= 1 << bit
		} else if digits, isICC := strings.CutPrefix(word, iccWord); isICC {
			id, err := strconv.ParseUint(digits, 16, 64)
			if err != nil {
				return false
			}
			e.ICC = ICCID(id)
		}
	}
	return true
}
