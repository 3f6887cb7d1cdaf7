//go:build fit

package entropy

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
)

// A Corpus is a set of solved bands.
type Corpus struct {
	Size  int
	Visit func(i int, use func([]Plane))
}

// Fit makes the models that code the corpus best, puts them to use, and
// returns them as the content of models.bin.
func Fit(corpus Corpus, epochs int) (file []byte) {
	fitters := [3]*scoreFitter{newScoreFitter(), newScoreFitter(), newScoreFitter()}
	var means [3]meanFitter
	var e encoder
	random := rand.New(rand.NewPCG(1, 1))
	for epoch := range epochs {
		for step, i := range random.Perm(corpus.Size) {
			done := float64(epoch*corpus.Size+step) / float64(epochs*corpus.Size)
			corpus.Visit(i, func(planes []Plane) {
				for index := range planes {
					fitters[index].learnEntries(&planes[index])
					e.replay(planes, index, func(n *neighbourhood, row *[64]int16, end, miss int) {
						fitters[index].learnTraits(n, end, miss)
						means[index].learn(n, row[0], end, miss)
					})
					fitters[index].step(0.06 * (1.02 - done))
				}
			})
		}
		for i := range fitters {
			fitters[i].store(&models()[i])
			means[i].store(&models()[i])
		}
	}
	fitDistributions(corpus)
	for i := range models() {
		models()[i].eachTable(func(table any) { file, _ = binary.Append(file, binary.LittleEndian, table) })
	}
	return file
}

// replay shows visit each patch of a plane as the coder sees it.
func (e *encoder) replay(planes []Plane, index int, visit func(n *neighbourhood, row *[64]int16, end, miss int)) {
	p, m := &planes[index], &models()[index]
	e.walk(planes, index, func(view *rowView, first int) {
		for x := range p.Across {
			n, row := view.at(x), (*[64]int16)(p.U[64*(first+x):])
			*n[here] = patch{}
			end := int(p.Ends[first+x])
			for _, entry := range row[1 : end+1] {
				n[here].energy[0] += energies[magnitudes.symbol(abs(int(entry)))]
			}
			miss := n.guessMean(m, row, end).missOf(row[0])
			visit(&n, row, end, miss)
			n.finish(row[0], miss)
		}
	})
}

// fitDistributions counts the symbols of each context. A context that is seldom
// met leans on a prior.
func fitDistributions(corpus Corpus) {
	var counted [3][contextCount][symbolCount]float64
	var e encoder
	for i := range corpus.Size {
		corpus.Visit(i, func(planes []Plane) {
			e.tokenize(planes)
			for index := range planes {
				for _, t := range e.tokens[index] {
					counted[index][t>>4&511][t%symbolCount]++
				}
			}
		})
	}
	for index := range counted {
		for c, seen := range &counted[index] {
			for s := range seen {
				seen[s] += priorWeight * prior(c, s)
			}
			models()[index].Contexts[c] = distributionOf(seen)
		}
	}
}

const priorWeight = 12

// prior is a geometric distribution with the mean that a context's level stands for.
func prior(context, symbol int) float64 {
	numbers, level := magnitudes, 0
	switch {
	case context < diagonalContexts:
		level = context % levels
	case context >= meanContexts && context < gapContexts:
		numbers, level = counts, (context-meanContexts)/4
	default:
		return 1.0 / symbolCount
	}
	mean := 16 * (math.Exp2((float64(level)+0.5)/4) - 1) / (1 << scoreBits)
	ratio, first := mean/(1+mean), float64(numbers.First[symbol])
	return math.Pow(ratio, first) - math.Pow(ratio, first+math.Exp2(float64(numbers.RawBits[symbol])))
}

func distributionOf(weights [symbolCount]float64) (d distribution) {
	var total float64
	likeliest := 0
	for s, w := range weights {
		if total += w; w > weights[likeliest] {
			likeliest = s
		}
	}
	spare := 1 << probabilityBits
	for s, w := range weights {
		d.Frequency[s] = uint16(max(math.Round(w/total*(1<<probabilityBits)), 2))
		spare -= int(d.Frequency[s])
	}
	d.Frequency[likeliest] = uint16(int(d.Frequency[likeliest]) + spare)
	d.accumulate()
	return d
}
