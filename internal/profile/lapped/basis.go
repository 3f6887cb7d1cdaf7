// Package lapped turns a plane into a patch matrix and back. A filter across
// patch borders comes first, and then each patch is written in the orthonormal
// cosine basis, so that a V of scaled cosines is a diagonal matrix.
//
// Samples are int16 with three fraction bits. A centred value is within ±2¹⁰,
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

// cosines holds cos(kπ/16)/2 with 15 fraction bits.
var cosines = [8]int16{16384, 16069, 15137, 13623, 11585, 9102, 6270, 3196}

// A borderFilter mixes the differences between the four pairs of values that mirror
// each other across a border, nearest first. Entries have 15 fraction bits.
type borderFilter = [4][4]int16

// The forward filter maps the differences d to Wd, and the inverse to W⁻¹d;
// they hold (W − I)/2 and (W⁻¹ − I)/2. W was fitted to photos, to minimise
// the sum of log(1 + (entry/18)²) over their patch matrices.
var (
	forwardFilter = borderFilter{
		{1221, 7556, 3575, 1271}, {-8354, 428, 3714, 2027}, {-1366, -3808, 693, 2476}, {-80, -808, -1632, 1278},
	}
	inverseFilter = borderFilter{
		{-4018, -5858, -1318, -33}, {5605, -3905, -4009, -1273}, {2165, 2205, -1832, -2449}, {513, 748, 1155, -1470},
	}
)
