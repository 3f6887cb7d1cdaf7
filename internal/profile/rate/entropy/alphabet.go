package entropy

// A pair's symbol is 4a + b, for magnitudes a and b cut off at pairCap. A raw
// sign bit follows for each that is not zero.
const pairCap = 3

// maxEnergy is the most that one entry counts for in later scores.
const maxEnergy = 63

// Other numbers are counts. Symbol s stands for countFirst[s] and the counts
// after it, which countBits[s] raw bits tell apart.
var (
	countBits  = [symbolCount]uint16{0, 0, 0, 0, 0, 1, 1, 2, 2, 3, 4, 5, 6, 8, 13, 13}
	countFirst = [symbolCount]uint16{0, 1, 2, 3, 4, 5, 7, 9, 13, 17, 25, 41, 73, 137, 393, 8585}
)

const maxCount = 8585 + 1<<13 - 1

var countSymbols = func() (symbols [maxCount + 1]uint8) {
	for s, first := range countFirst {
		for i := range 1 << countBits[s] {
			symbols[int(first)+i] = uint8(s)
		}
	}
	return symbols
}()

// fold numbers the integers in the order 0, 1, -1, 2, -2 and so on.
func fold(x int) int { return max(2*x-1, -2*x) }

func unfold(n int) int { return (n + 1) / 2 * (n&1*2 - 1) }

// diagonalStart is the first column on each diagonal of frequencies. Symbol 15
// is never written; it reads as the last column.
var diagonalStart = [symbolCount + 1]uint8{0, 1, 3, 6, 10, 15, 21, 28, 36, 43, 49, 54, 58, 61, 63, 63, 64}

var diagonalOf = func() (diagonals [64]uint8) {
	for d := range 15 {
		for k := diagonalStart[d]; k < 64; k++ {
			diagonals[k] = uint8(d)
		}
	}
	return diagonals
}()

func abs(x int) int { return max(x, -x) }
