//go:build fit

package entropy

import (
	"encoding/binary"
	"math"
	"math/rand/v2"

	"github.com/rqmf/rqmf/internal/profile/cosine"
)

// A Corpus is a set of solved bands.
type Corpus struct {
	Size  int
	Visit func(i int, use func([]cosine.Factors))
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
			corpus.Visit(i, func(planes []cosine.Factors) {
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
			models()[i].complete()
		}
	}
	fitDistributions(corpus)
	for i := range models() {
		models()[i].eachTable(func(table any) { file, _ = binary.Append(file, binary.LittleEndian, table) })
	}
	return file
}

// replay shows visit each patch of a plane as the coder sees it.
func (e *encoder) replay(planes []cosine.Factors, index int, visit func(n *neighbourhood, row *[64]int16, end, miss int)) {
	p, m := &planes[index], &models()[index]
	e.walk(planes, index, func(view *rowView, first int) {
		for x := range p.Across {
			n, row := view.at(x), (*[64]int16)(p.U[64*(first+x):])
			*n[here] = patch{}
			end := int(p.Ends[first+x])
			for _, entry := range row[1 : end+1] {
				n[here].energy[0] += uint16(energyOf(entry))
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
	counted := new([3][contextCount][symbolCount]float64)
	var e encoder
	for i := range corpus.Size {
		corpus.Visit(i, func(planes []cosine.Factors) {
			e.tokenize(planes)
			for index := range planes {
				for _, t := range e.tokens[index] {
					counted[index][t%(1<<rawCountShift)/symbolCount][t%symbolCount]++
				}
			}
		})
	}
	for index := range counted {
		for c, seen := range &counted[index] {
			for s := range seen {
				seen[s] += priorWeight * prior(c, s)
			}
			models()[index].Frequencies[c] = frequenciesOf(seen)
		}
		models()[index].complete()
	}
}

const priorWeight = 12

// prior is a geometric distribution with the mean that a context's level stands for.
func prior(context, symbol int) float64 {
	between := func(level float64, from, to int) float64 {
		mean := 16 * (math.Exp2(level/4) - 1) / (1 << scoreBits)
		ratio := mean / (1 + mean)
		return math.Pow(ratio, float64(max(from, 0))) - math.Pow(ratio, float64(max(to, 0)))
	}
	ofCount := func(level int) float64 {
		return between(float64(level)+0.5, int(countFirst[symbol]), int(countFirst[symbol])+1<<countBits[symbol])
	}
	switch {
	case context < excessContexts:
		kind, p := context/pairLevels/pairLevels, 1.0
		for i, level := range [2]int{context / pairLevels % pairLevels, context % pairLevels} {
			from := [2]int{symbol / 4, symbol % 4}[i]
			to := from + 1 + from/pairCap*maxCount
			if kind+i == 2 { // the row's last entry is never zero
				from, to = from-1, to-1
			}
			p *= between(float64(2*level+1), from, to)
		}
		return p
	case context < diagonalContexts:
		return ofCount(context - excessContexts)
	case context >= meanContexts && context < gapContexts:
		return ofCount((context - meanContexts) / 4)
	default:
		return 1.0 / symbolCount
	}
}

func frequenciesOf(weights [symbolCount]float64) (f [symbolCount]uint16) {
	var total float64
	likeliest := 0
	for s, w := range weights {
		if total += w; w > weights[likeliest] {
			likeliest = s
		}
	}
	spare := 1 << probabilityBits
	for s, w := range weights {
		f[s] = uint16(max(math.Round(w/total*(1<<probabilityBits)), 2))
		spare -= int(f[s])
	}
	f[likeliest] = uint16(int(f[likeliest]) + spare)
	return f
}
