//go:build fit

package entropy

import (
	"math"

	"github.com/rqmf/rqmf/internal/base/reuse"
	"github.com/rqmf/rqmf/internal/profile/cosine"
)

// A weight is a positive parameter, learned by Adam on its logarithm.
type weight struct {
	value, gradient, momentum, power float32
}

func (w *weight) step(rate, limit float32) {
	g := w.gradient * w.value
	if w.gradient = 0; g == 0 {
		return
	}
	if w.power == 0 {
		w.power = g * g
	}
	w.momentum += 0.2 * (g - w.momentum)
	w.power += 0.02 * (g*g - w.power)
	change := -rate * w.momentum / (float32(math.Sqrt(float64(w.power))) + 1e-6)
	w.value = min(max(w.value*float32(math.Exp(float64(change))), 1e-5), limit)
}

func (w *weight) fixed(fractionBits int) uint16 {
	return uint16(min(math.Round(math.Ldexp(float64(w.value), fractionBits)), math.MaxUint16))
}

// A traitFitter learns one score from the neighbours' traits.
type traitFitter struct {
	weights [neighbourCount][8]weight
	bias    weight
}

// A scoreFitter learns a model's scores, by the likelihood of what they predict
// under a geometric distribution whose mean is the score.
type scoreFitter struct {
	spread, base, gate [64][64]weight
	near               [3][64]weight
	diagonal, miss     traitFitter

	energy, energyGradient [][64]float32
}

// slope is the derivative of the code length of x by its score.
func slope(x, score float32) float32 { return (x+1)/(1+score) - x/score }

func newScoreFitter() *scoreFitter {
	f := new(scoreFitter)
	for j := range 64 {
		for k := range 64 {
			f.spread[j][k].value, f.base[j][k].value, f.gate[j][k].value = 0.01, 0.1, 1
			f.near[j%3][k].value = 0.15
		}
		f.spread[j][j].value = 0.2
	}
	for _, t := range []*traitFitter{&f.diagonal, &f.miss} {
		t.bias.value = 0.05
		for i := range t.weights {
			for j := range t.weights[i] {
				t.weights[i][j].value = 0.02
			}
		}
	}
	return f
}

func energyOf(entry int16) float32 { return float32(min(abs(int(entry)), maxEnergy)) }

// learnEntries adds a plane's gradients. It leaves out the patches at the plane's edges.
func (f *scoreFitter) learnEntries(p *cosine.Factors) {
	count := len(p.U) / 64
	f.energy, f.energyGradient = reuse.Zeroed(f.energy, count), reuse.Zeroed(f.energyGradient, count)
	for i := range count {
		row, energy := (*[64]int16)(p.U[64*i:]), &f.energy[i]
		end := int(p.Ends[i])
		inside := i >= p.Across && i%p.Across != 0 && i%p.Across != p.Across-1
		var slopes [64]float32
		for first := 1; first <= end; first += 2 {
			last := min(first+1, end)
			for k := first; inside && k <= last; k++ {
				slopes[k] = f.learnEntry(i, p.Across, end, k, energyOf(row[k]))
			}
			for k := first; k <= last; k++ {
				for to, x := 0, energyOf(row[k]); x != 0 && to < 64; to++ {
					energy[to] += x * f.spread[k][to].value
				}
			}
		}
		for j := 1; j < end; j++ {
			if x := energyOf(row[j]); x != 0 {
				for k := (j + 1) | 1; k <= end; k++ {
					f.spread[j][k].gradient += x * slopes[k]
				}
			}
		}
	}
	for i, entry := range p.U {
		if j := i % 64; entry != 0 && j != 0 {
			x := energyOf(entry)
			for k, g := range &f.energyGradient[i/64] {
				f.spread[j][k].gradient += x * g
			}
		}
	}
}

// learnEntry handles entry k of patch i, of magnitude x, and returns its slope.
func (f *scoreFitter) learnEntry(i, across, end, k int, x float32) float32 {
	others := [...]struct{ patch, weight int }{{i - 1, 0}, {i - across, 1}, {i - across - 1, 2}, {i - across + 1, 2}}
	var near float32
	for _, o := range others {
		near += f.near[o.weight][k].value * f.energy[o.patch][k]
	}
	base, gate := &f.base[end][k], &f.gate[end][k]
	if k == end {
		x-- // it is never zero
	}
	g := slope(x, base.value+gate.value*near+f.energy[i][k])
	base.gradient += g
	gate.gradient += g * near
	if k == end {
		return 0 // the last entry has contexts of its own, and must not bend the shared weights
	}
	for _, o := range others {
		w := &f.near[o.weight][k]
		w.gradient += g * gate.value * f.energy[o.patch][k]
		f.energyGradient[o.patch][k] += g * gate.value * w.value
	}
	return g
}

func (f *scoreFitter) learnTraits(n *neighbourhood, end, miss int) {
	f.miss.learn(n, float32(min(miss, 100)))
	own := n[here].traits
	n[here].traits = traits{}
	f.diagonal.learn(n, float32(diagonalOf[end]))
	n[here].traits = own
}

func (t *traitFitter) learn(n *neighbourhood, x float32) {
	score := t.bias.value
	for i, p := range n {
		for j, trait := range p.traits {
			score += t.weights[i][j].value * float32(trait)
		}
	}
	g := slope(x, score)
	t.bias.gradient += g
	for i, p := range n {
		for j, trait := range p.traits {
			t.weights[i][j].gradient += g * float32(trait)
		}
	}
}

func (f *scoreFitter) step(rate float64) {
	r := float32(rate)
	for j := range 64 {
		for k := range 64 {
			f.spread[j][k].step(r, 255.0/(1<<scoreBits))
			f.base[j][k].step(r, 100)
			f.gate[j][k].step(r, 3.99)
			if j < len(f.near) {
				f.near[j][k].step(r, 0.99)
			}
		}
	}
	for _, t := range []*traitFitter{&f.diagonal, &f.miss} {
		t.bias.step(r, 10)
		for i := range t.weights {
			for j := range t.weights[i] {
				t.weights[i][j].step(r, 3.99)
			}
		}
	}
}

func (f *scoreFitter) store(m *model) {
	for j := range 64 {
		for k := range 64 {
			if j > 0 {
				m.Spread[(j-1)/2][k][(j-1)%2] = uint8(f.spread[j][k].fixed(scoreBits))
			}
			m.Base[j][k], m.Gate[j][k] = f.base[j][k].fixed(scoreBits), f.gate[j][k].fixed(gateBits)
			m.Near[j%3][k] = f.near[j%3][k].fixed(16)
		}
	}
	for p := range m.Spread {
		m.Spread[p][0] = [2]uint8{1, 1} // so that a patch's energy in column 0 is its activity
	}
	m.DiagonalBias = f.diagonal.store(&m.DiagonalWeights)
	m.MissBias = f.miss.store(&m.MissWeights)
}

func (t *traitFitter) store(weights *[neighbourCount][8]int16) (bias int16) {
	for i := range weights {
		for j := range weights[i] {
			weights[i][j] = int16(t.weights[i][j].fixed(scoreBits + traitBits))
		}
	}
	return int16(t.bias.fixed(scoreBits))
}
