package entropy

import "sync"

// lookups gathers the alphabets for the kernels.
type lookups struct {
	countFirst, countBits, signCounts [symbolCount]uint16
	sizes                             [symbolCount][2]uint8    // of a pair, by symbol
	pairs                             [symbolCount][4][2]int16 // by symbol and signs
	caps                              traits
	diagonalOf                        [64]uint8
	diagonalStart                     [32]uint8
	leanOf                            [128]uint8 // by the difference of two levels, plus 64
	// A count's token is the entry for its symbol, plus its context and the count in place.
	countTokens [symbolCount]token
	pairTokens  [8][8]token // by the capped entries, each plus pairCap
	// pairLevels goes by an eighth of a score, which is the sum of two words and one pair's energy.
	pairLevels   [5 << 12]uint8
	countSymbols [maxCount + 1]uint8
}

var fixedLookups lookups

// fillLookups runs with the first model, which every kernel needs too.
var fillLookups = sync.OnceFunc(func() {
	l := &fixedLookups
	l.countFirst, l.countBits, l.caps, l.diagonalOf, l.countSymbols = countFirst, countBits, traitCaps, diagonalOf, countSymbols
	copy(l.diagonalStart[:], diagonalStart[:])
	for i := range l.leanOf {
		l.leanOf[i] = uint8(leanOf(i - 64))
	}
	for i := range l.pairLevels {
		l.pairLevels[i] = uint8(pairLevel(8 * uint32(i)))
	}
	for s := range symbolCount {
		l.signCounts[s], l.sizes[s] = signCount(s), [2]uint8{uint8(s / 4), uint8(s % 4)}
		l.countTokens[s] = newToken(0, s, countBits[s], -int(countFirst[s]))
		for signs := range 4 {
			pair := pairOf(s, signs)
			l.pairs[s][signs], l.pairTokens[pair[0]+pairCap][pair[1]+pairCap] = pair, pairToken(0, pair)
		}
	}
})
