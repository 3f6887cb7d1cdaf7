//go:build fit

package lanes

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"github.com/rqmf/rqmf/internal/profile/lapped"
)

// A Sample is one plane of a group, with its number and its end.
type Sample struct {
	Plane
	Number, End int
}

// Fit returns the model under which the values take the fewest bytes.
func Fit(samples []Sample) *Model {
	m := new(Model)
	for class := range m.Columns {
		seen := observe(samples, class)
		for k := 1; k < 64; k++ {
			m.Columns[class][k] = fitColumn(seen, k)
		}
	}
	var counts [len(m.Frequencies)][Levels][128]float64
	var e Encoder
	for _, sample := range samples {
		s := e.loadExactly(sample)
		for k := range s.columns {
			for p, score := range s.score(s.column(m, sample.Number, k)) {
				value := int(s.values[k*s.stride+p])
				counts[SetOf(k)][levelOf(int(score))][max(value, -value)]++
			}
		}
	}
	for i := range counts {
		for level := range Levels {
			m.Frequencies[i][level] = fitFrequencies(counts[i][level][:])
		}
	}
	return m
}

// loadExactly fills the sheet and its pairs as if no entry escaped.
func (e *Encoder) loadExactly(sample Sample) *sheet {
	s := &e.sheet
	e.load(Plane{slices.Clone(sample.U), sample.Across}, sample.End)
	for k := range s.columns {
		for p, value := range s.values[k*s.stride:][:s.patches] {
			s.record(k, p, symbolOf(max(int(value), -int(value))), false)
		}
		s.remember(k)
	}
	return s
}

// observe returns, for a share of the patches of luma or of chroma, the pairs of their coded columns.
func observe(samples []Sample, class int) (seen [][][2]uint8) {
	const every = 11
	var e Encoder
	for i, sample := range samples {
		if min(sample.Number, 1) != class {
			continue
		}
		s := e.loadExactly(sample)
		for p := i % every; p < s.patches; p += every {
			pairs := make([][2]uint8, s.columns)
			for k := range pairs {
				pairs[k] = s.pairs[k*s.stride+p]
			}
			seen = append(seen, pairs)
		}
	}
	return seen
}

// fitColumn starts from the nearest earlier frequencies, and drops those that explain least.
func fitColumn(seen [][][2]uint8, k int) (c Column) {
	sources := make([]int, k)
	for j := range sources {
		sources[j] = j
	}
	distance := func(j int) int {
		a, b := lapped.Columns[j], lapped.Columns[k]
		return (a.Across-b.Across)*(a.Across-b.Across) + (a.Down-b.Down)*(a.Down-b.Down)
	}
	slices.SortStableFunc(sources, func(a, b int) int { return cmp.Compare(distance(a), distance(b)) })
	sources = sources[:min(len(sources), 2*Taps)]
	weights := slices.Repeat([]float64{0.02}, 2*len(sources)+1)
	for {
		shares := improve(weights, seen, k, sources, 8)
		if len(sources) <= Taps {
			break
		}
		for range 2 {
			if least := slices.Index(shares, slices.Min(shares)); len(sources) > Taps {
				sources, shares = slices.Delete(sources, least, least+1), slices.Delete(shares, least, least+1)
				weights = slices.Delete(weights, 2*least, 2*least+2)
			}
		}
	}
	improve(weights, seen, k, sources, 20)
	for tap, source := range sources {
		c.Sources[tap] = uint8(source)
		for i := range 2 {
			c.Weights[tap][i] = uint8(min(math.Round(scoreUnit*weights[2*tap+i]), 255))
		}
	}
	c.Bias = uint16(math.Round(scoreUnit * weights[len(weights)-1]))
	return c
}

// improve takes the weighted sum, whose last term is the bias, for the mean of a geometric distribution.
// It raises the likelihood by multiplying the weights, and returns each source's part in the sums.
func improve(weights []float64, seen [][][2]uint8, k int, sources []int, rounds int) (shares []float64) {
	terms, up, down := make([]float64, len(weights)), make([]float64, len(weights)), make([]float64, len(weights))
	terms[len(terms)-1] = 1
	for range rounds {
		clear(up)
		clear(down)
		for _, pairs := range seen {
			if k >= len(pairs) {
				continue
			}
			mean, size := weights[len(weights)-1], float64(pairs[k][0])
			for i, source := range sources {
				terms[2*i], terms[2*i+1] = float64(pairs[source][0]), float64(pairs[source][1])
				mean += weights[2*i]*terms[2*i] + weights[2*i+1]*terms[2*i+1]
			}
			pull, push := size/mean, (size+1)/(mean+1)
			for i, term := range terms {
				up[i], down[i] = up[i]+pull*term, down[i]+push*term
			}
		}
		for i := range weights {
			weights[i] *= math.Pow(min((up[i]+1)/(down[i]+1), 2), 1.4) // overshooting converges sooner
		}
	}
	for i := range sources {
		shares = append(shares, weights[2*i]*down[2*i]+weights[2*i+1]*down[2*i+1])
	}
	return shares
}

// fitFrequencies tries each symbol as the escape, for magnitudes that were counted so often.
func fitFrequencies(counts []float64) (best [Symbols]uint8) {
	const escapePrice = 0.5 // in bits, for the time that one takes
	least := math.Inf(1)
	for escape := uint8(1); escape < Symbols; escape++ {
		var often [Symbols]float64
		var freqs [Symbols]uint8
		cost := 0.0
		for magnitude, n := range counts {
			n += 1e-3
			symbol := min(symbolOf(magnitude), escape)
			often[symbol], freqs[symbol] = often[symbol]+n, 1
			cost += n * float64(bits.Len8(rawMask(symbol, symbol == escape)))
			if base := int(Bases[symbol]); symbol == escape {
				order := escapeOrder(base)
				cost += n * (float64(2*bits.Len(uint(magnitude-base+1<<order))-order-1) + escapePrice)
			}
		}
		gain := func(symbol int) float64 { return often[symbol] * math.Log2(1+1/float64(freqs[symbol])) }
		for range 255 - escape {
			most := 0
			for symbol := range int(escape) + 1 {
				if gain(symbol) > gain(most) {
					most = symbol
				}
			}
			freqs[most]++
		}
		for symbol, f := range freqs[:escape+1] {
			cost += often[symbol] * math.Log2(256/float64(f))
		}
		if cost < least {
			best, least = freqs, cost
		}
	}
	return best
}
