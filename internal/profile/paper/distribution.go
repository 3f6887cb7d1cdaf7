package paper

import "sync"

// An entry is coded under a bell curve, whose mean and spread a model predicts.
// The curves are computed from integers, and neither adapt nor are stored.
const (
	probabilityBits = 15
	escape          = 31 // this index is followed by the true one, in 8 bits

	meanBits  = 8 // of fraction; a mean is an int16, and wraps as an int8 entry does
	fractions = 9 // a mean is 0/16 to 8/16 from the nearest integer

	// A spread is the logistic scale in 256ths. Its class is its 3 leading bits.
	minSpread = 16
	maxSpread = 2047
	classes   = 28
)

// A distribution holds the start of each index's share, and then the total.
type distribution [escape + 2]uint16

// A symbol is an entry as the range coder takes it.
type symbol struct{ table, index uint8 }

// A forecast is what a model expects of an entry.
type forecast struct {
	table   uint8
	nearest int32 // the mean, rounded
	below   int32 // -1 if the mean is less than nearest, else 0
}

func newForecast(mean int16, spread uint32) forecast {
	nearest := (int32(mean) + 1<<(meanBits-1)) >> meanBits
	rest := int32(int8(mean))
	below := rest >> 31
	return forecast{firstTables[min(spread, maxSpread)] + uint8((rest^below-below+8)>>4), nearest, below}
}

// symbol numbers the entries by their distance from the mean: the nearest, the
// next on the mean's side, the next on the other side, and so on.
func (f forecast) symbol(entry int16) symbol {
	away := int8((f.nearest - int32(entry)) ^ f.below - f.below)
	return symbol{f.table, uint8(away<<1 ^ away>>7)}
}

func (f forecast) entry(index uint8) int16 {
	away := int32(index>>1) ^ -int32(index&1)
	return int16(int8(f.nearest - (away ^ f.below - f.below)))
}

// missOf returns how far an entry is from its mean, in 16ths, up to 255.
func missOf(entry, mean int16) int16 {
	miss := int32(entry<<meanBits - mean)
	return int16(min(max(miss, -miss)>>4, 255))
}

// firstTables gives the first of the tables for each spread.
var firstTables = func() (first [maxSpread + 1]uint8) {
	for class := range classes {
		for spread := leastSpread(class); spread < leastSpread(class+1); spread++ {
			first[spread] = uint8(class * fractions)
		}
	}
	return first
}()

func leastSpread(class int) int { return (4 + class%4) * (minSpread / 4) << (class / 4) }

var distributions = sync.OnceValue(func() *[256]distribution {
	tables := new([256]distribution)
	for class := range classes {
		spread := int64(leastSpread(class)+leastSpread(class+1)) / 2
		narrow, wide := logisticTail(spread), logisticTail(2*spread)
		// below is the curve's weight, out of 2³³, under a point k/32 from its mean.
		below := func(k int) int64 {
			if k > 0 {
				return 1<<33 - 7*narrow[k] - wide[k]
			}
			return 7*narrow[-k] + wide[-k]
		}
		for fraction := range fractions {
			tables[class*fractions+fraction].fill(below, 2*fraction)
		}
	}
	return tables
})

// fill gives each index one part, and shares out the rest by the curve.
func (t *distribution) fill(below func(k int) int64, mean int) {
	const shared = 1<<probabilityBits - (escape + 1)
	for n := 1; n <= escape; n++ {
		// The first n indices stand for a run of entries about the nearest.
		lowest, highest := -((n - 1) / 2), n/2
		weight := below(32*highest+16-mean) - below(32*lowest-16-mean)
		t[n] = uint16(weight*shared>>33) + uint16(n)
	}
	t[escape+1] = 1 << probabilityBits
}

// logisticTail returns the weight, out of 2³⁰, beyond each k/32 from the mean.
// The odds fall by (s − 4)/(s + 4) a step, which is close to exp(−8/s).
func logisticTail(spread int64) []int64 {
	tail := make([]int64, 16*(escape+1)+1)
	odds := int64(1 << 30)
	for k := 0; k < len(tail) && odds > 0; k++ {
		tail[k] = odds << 30 / (1<<30 + odds)
		odds = odds * (spread - 4) / (spread + 4)
	}
	return tail
}
