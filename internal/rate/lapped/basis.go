// Package lapped turns a plane into a patch matrix and back. A filter across
// patch borders comes first, and then each patch is written in the orthonormal
// cosine basis, so that a V of scaled cosines is a diagonal matrix.
//
// Samples are int16 with three fraction bits. A centred sample is within ±2¹⁰,
// and each direction's filter and cosines together amplify at most 3.7 times,
// so an entry of the matrix is within ±14,000 and no sum on the way overflows.
package lapped

// FractionBits is the fixed-point scale of a patch matrix.
const FractionBits = 3

// A Frequency is a cosine pattern's number of half waves across and down a patch.
type Frequency struct{ Across, Down int }

// Diagonal returns the anti-diagonal of the 8x8 frequencies that f lies on.
func (f Frequency) Diagonal() int { return f.Across + f.Down }

// Columns gives the frequency of each column of a patch matrix: diagonal by
// diagonal, and within one by rising Down.
var Columns = func() (columns [64]Frequency) {
	next := 0
	for diagonal := range 15 {
		for down := max(diagonal-7, 0); down <= min(diagonal, 7); down++ {
			columns[next] = Frequency{diagonal - down, down}
			next++
		}
	}
	return columns
}()

// Cosines holds cos(kπ/16)/2 with 15 fraction bits.
var Cosines = [8]int16{16384, 16069, 15137, 13623, 11585, 9102, 6270, 3196}

// A Filter mixes the differences between the four pairs of samples that mirror
// each other across a border, nearest first. Entries have 15 fraction bits.
type Filter = [4][4]int16

// The forward filter maps the differences d to Wd, and the inverse to W⁻¹d;
// they hold (W − I)/2 and (W⁻¹ − I)/2. W is fitted to make photos sparse.
var (
	ForwardFilter Filter
	InverseFilter Filter
)
