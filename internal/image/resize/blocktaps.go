package resize

import (
	"slices"
	"sync"
)

// A JPEG holds blocks of 8x8 values as the strengths of cosines. The inverse DCT and a filter are both
// weighted sums, one direction at a time, so they join into one whose terms are the strengths themselves.
// A wide filter gives fast cosines almost no weight, and those are left out. Nothing is rounded
// or clamped at the old size, so the overshoot of the cosines that remain cancels as it should.

// A BlockLine is one direction of a plane that is shrunk from its blocks.
type BlockLine struct {
	Size, NewSize int // of the picture, in pixels
	// The old plane has Values values for each Pixels pixels.
	Values, Pixels int
	// Kept is how many of a block's eight cosines are given. They lie side by side.
	Kept    int
	Lanczos bool
	Halved  bool // the new plane takes the mean of each two pixels, with an odd last one standing alone
}

// Len returns how many strengths the line has.
func (l BlockLine) Len() int { return (l.value(l.Size-1)/8 + 1) * l.Kept }

func (l BlockLine) value(pixel int) int { return pixel * l.Values / l.Pixels }

// TapGroup divides the count of a BlockLine's taps. Taps that only fill it have no weight, and may lie past the line.
const TapGroup = 8

// The photos of a dataset have few sizes between them, and Lanczos weights are slow to work out.
var recentTaps struct {
	sync.Mutex
	of map[BlockLine]*ShrinkTaps
}

// Taps returns the weights of the strengths, which the caller must not change.
func (l BlockLine) Taps() *ShrinkTaps {
	const mostKept = 64
	recentTaps.Lock()
	taps := recentTaps.of[l]
	recentTaps.Unlock()
	if taps != nil {
		return taps
	}
	taps = l.weigh()
	recentTaps.Lock()
	defer recentTaps.Unlock()
	if len(recentTaps.of)%mostKept == 0 {
		recentTaps.of = map[BlockLine]*ShrinkTaps{}
	}
	recentTaps.of[l] = taps
	return taps
}

func (l BlockLine) weigh() *ShrinkTaps {
	filter, each := Bilinear, 1
	if l.Lanczos {
		filter = Lanczos
	}
	kernels := filter.kernels(l.Size, l.NewSize, 0, l.NewSize)
	if l.Halved {
		if each = 2; l.NewSize%2 == 1 {
			kernels = append(kernels, kernels[l.NewSize-1])
		}
	}
	t := &ShrinkTaps{First: make([]int32, 0, len(kernels)/each)}
	for joined := range slices.Chunk(kernels, each) {
		last := joined[each-1]
		first, end := l.value(joined[0].first)/8*l.Kept, (l.value(last.first+len(last.weights)-1)/8+1)*l.Kept
		t.First, t.Count = append(t.First, int32(first)), max(t.Count, (end-first+TapGroup-1)/TapGroup*TapGroup)
	}
	t.Weights = make([]int16, 0, len(t.First)*t.Count)
	sums := make([]int64, t.Count)
	for i, first := range t.First {
		clear(sums)
		for _, k := range kernels[each*i:][:each] {
			for x, weight := range k.weights {
				value := l.value(k.first + x)
				block := sums[value/8*l.Kept-int(first):][:l.Kept]
				for u := range block {
					block[u] += int64(weight) * int64(cosines[value%8][u])
				}
			}
		}
		t.Weights = l.appendRounded(t.Weights, sums, fraction+cosineBits+each/2-ShrinkBits)
	}
	return t
}

// appendRounded drops so many bits. The weights of the blocks' means pass on what they lose, so that a flat area keeps its level.
func (l BlockLine) appendRounded(weights []int16, sums []int64, bits int) []int16 {
	var lost int64
	for tap, sum := range sums {
		isMean := tap%l.Kept == 0
		if isMean {
			sum += lost
		}
		weight := (sum + 1<<(bits-1)) >> bits
		if isMean {
			lost = sum - weight<<bits
		}
		weights = append(weights, int16(weight))
	}
	return weights
}

const cosineBits = 16

// cosines[x][u] is the share of strength u in value x: 1 for the mean, and √2 cos((2x+1)uπ/16) for the others.
var cosines = func() (table [8][8]int32) {
	quarter := [9]int32{92682, 90901, 85627, 77062, 65536, 51491, 35468, 18081, 0}
	for x := range table {
		table[x][0] = 1 << cosineBits
		for u := 1; u < 8; u++ {
			angle := (2*x + 1) * u % 32
			if angle = min(angle, 32-angle); angle <= 8 {
				table[x][u] = quarter[angle]
			} else {
				table[x][u] = -quarter[16-angle]
			}
		}
	}
	return table
}()
