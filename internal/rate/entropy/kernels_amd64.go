//go:build amd64 && !purego

package entropy

import "golang.org/x/sys/cpu"

func init() {
	// Every processor with these has LZCNT too.
	if cpu.X86.HasAVX2 && cpu.X86.HasBMI1 && cpu.X86.HasBMI2 {
		decodeRow, tokenizeRow = decodeRowFast, tokenizeRowFast
	}
}

// lookups gathers the alphabets for the assembly, whose generator knows this layout.
type lookups struct {
	magnitudes, counts alphabet
	signedBits         [symbolCount]uint16
	energies           [symbolCount]uint16
	caps               traits
	diagonalOf         [64]uint8
	diagonalStart      [32]uint8
	leanOf             [128]uint8 // by the difference of two levels, plus 64
	// A token is the entry for its symbol, plus its context and its whole number in place.
	signedTokens, countTokens [symbolCount]token
}

var fixedLookups = func() *lookups {
	l := &lookups{magnitudes: *magnitudes, counts: *counts, energies: energies, caps: traitCaps, diagonalOf: diagonalOf}
	copy(l.diagonalStart[:], diagonalStart[:])
	for i := range l.leanOf {
		l.leanOf[i] = uint8(leanOf(i - 64))
	}
	for s := range symbolCount {
		l.signedBits[s] = magnitudes.RawBits[s] + uint16(min(s, 1))
		l.signedTokens[s] = newToken(0, s, l.signedBits[s], -2*int(magnitudes.First[s]))
		l.countTokens[s] = newToken(0, s, counts.RawBits[s], -int(counts.First[s]))
	}
	return l
}()

func decodeRowFast(u []int16, r *reader, m *model, view *rowView) {
	read := decodeRowAVX2(u, r.words, &r.state, m, view, fixedLookups)
	r.words = r.words[read:]
}

func tokenizeRowFast(tokens []token, u []int16, ends []uint8, m *model, view *rowView) int {
	return tokenizeRowAVX2(tokens, u, ends, m, view, fixedLookups)
}

//go:noescape
func decodeRowAVX2(u []int16, words []byte, state *uint64, m *model, view *rowView, l *lookups) (read int)

//go:noescape
func tokenizeRowAVX2(tokens []uint32, u []int16, ends []uint8, m *model, view *rowView, l *lookups) (written int)
