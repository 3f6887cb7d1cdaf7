package entropy

// An alphabet maps numbers to symbols: symbol s stands for First[s] and the
// numbers after it, which raw bits tell apart.
type alphabet struct {
	First, RawBits [symbolCount]uint16
	// symbols has the symbol of each number up to the last symbol's first.
	symbols [1024]uint8
}

var (
	// magnitudes is for entries of U and changes of V. A sign bit follows all but zero.
	magnitudes = newAlphabet(0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 3, 4, 6, 14)
	// counts is for misses of the mean and gaps in V.
	counts = newAlphabet(0, 0, 0, 0, 0, 1, 1, 2, 2, 3, 4, 5, 6, 7, 9, 15)
)

// energies is what each symbol of magnitudes counts for in later scores.
var energies = [symbolCount]uint16{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 13, 18, 27, 48, 80}

func newAlphabet(rawBits ...uint16) *alphabet {
	a := &alphabet{RawBits: [symbolCount]uint16(rawBits)}
	for s := 1; s < symbolCount; s++ {
		a.First[s] = a.First[s-1] + 1<<a.RawBits[s-1]
		for n := int(a.First[s]); n < len(a.symbols); n++ {
			a.symbols[n] = uint8(s)
		}
	}
	return a
}

func (a *alphabet) symbol(n int) int { return int(a.symbols[min(n, len(a.symbols)-1)]) }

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

func abs[T int | int32](x T) T { return max(x, -x) }
