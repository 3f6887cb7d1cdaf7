package rate_test

// The stream of docs/format-rate.md, written from that page and sharing no code with the decoder.

import (
	"encoding/binary"
	"math/bits"
)

var (
	start      = []int{0, 1, 3, 6, 10, 15, 21, 28, 36, 43, 49, 54, 58, 61, 63, 63, 64}
	countFirst = []int{0, 1, 2, 3, 4, 5, 7, 9, 13, 17, 25, 41, 73, 137, 393, 8585}
	countBits  = []int{0, 0, 0, 0, 0, 1, 1, 2, 2, 3, 4, 5, 6, 8, 13, 13}
)

// across and down give each column's frequency.
var across, down = func() (as, ds []int) {
	for diagonal := range 15 {
		for d := max(diagonal-7, 0); d <= min(diagonal, 7); d++ {
			as, ds = append(as, diagonal-d), append(ds, d)
		}
	}
	return as, ds
}()

func wrap(a int) int             { return int(int16(a)) }
func sat(a int) int              { return min(a, 65535) }
func high(a, b int) int          { return a * b >> 16 }
func abs(a int) int              { return max(a, -a) }
func clamp(a, low, high int) int { return min(max(a, low), high) }

func unfold(n int) int {
	if n%2 == 1 {
		return (n + 1) / 2
	}
	return -n / 2
}

func level(score int) int {
	x := sat(score) + 16
	s := bits.Len(uint(x)) - 3
	return 4*s + x>>s - 12
}

type tables struct {
	Spread                       [32][64][2]uint8
	Base, Gate                   [64][64]uint16
	Near                         [3][64]uint16
	DiagonalWeights, MissWeights [8][8]int16
	MeanWeights                  [2][5][8]int16
	DiagonalBias, MissBias       int16
	Frequencies                  [1160][16]uint16
}

type stream struct {
	*tables
	x     uint64
	words []byte
}

func newStream(data []byte) *stream {
	n := len(data)
	if n > 8 {
		n = 5 + (n-1)%4
	}
	var state [8]byte
	copy(state[:], data[:n])
	return &stream{x: binary.LittleEndian.Uint64(state[:]), words: data[n:]}
}

func (r *stream) symbol(context int) int {
	f, slot, s := &r.Frequencies[context], r.x%32768, 0
	for ; slot >= uint64(f[s]); s++ {
		slot -= uint64(f[s])
	}
	r.x = uint64(f[s])*(r.x>>15) + slot
	return s
}

func (r *stream) raw(n int) int {
	value := r.x % (1 << n)
	if r.x >>= n; r.x < 1<<31 && len(r.words) > 0 {
		r.x, r.words = r.x<<32+uint64(binary.LittleEndian.Uint32(r.words)), r.words[4:]
	}
	return int(value)
}

func (r *stream) plain(context int) int {
	s := r.symbol(context)
	r.raw(0)
	return s
}

func (r *stream) count(context int) int {
	s := r.symbol(context)
	return countFirst[s] + r.raw(countBits[s])
}

func (r *stream) changeV(v *[64][64]int) {
	context := 1144 + bits.Len(uint(v[1][1]))
	for place := -1; ; {
		gap := r.count(1142 + min(max(place, 0)/64, 1))
		if gap == 0 {
			return
		}
		place += gap
		j := place % 64
		v[(place/64+j)%64][j] += unfold(1 + r.count(context))
	}
}

type patch struct {
	u, energy    [64]int
	head, traits [8]int
}

func (p *patch) setTraits(g, a, m, s int) {
	p.traits = [8]int{min(g, 1), g, min(a, 3), min(a, 255), min(m, 2), min(m, 255), min(s, 3), min(s, 255)}
}

// A grid is the patches of one plane of a band.
type grid struct {
	wide, high int
	patches    []patch
}

func (g *grid) at(x, y int) *patch { return &g.patches[min(y, g.high-1)*g.wide+min(x, g.wide-1)] }

type neighbours [8]*patch

const left, up, upLeft, upRight, here = 0, 1, 2, 3, 4

func (g *grid) neighbours(x, y int, guide *patch) neighbours {
	at := func(nx, ny int) *patch {
		switch {
		case nx >= 0:
			return g.at(nx, ny)
		case y == 0:
			return &patch{}
		}
		return g.at(0, y-1)
	}
	if y == 0 {
		return neighbours{at(x-1, 0), at(x-2, 0), at(x-3, 0), at(x-1, 0), at(x, 0), at(x-2, 0), at(x-2, 0), guide}
	}
	return neighbours{at(x-1, y), at(x, y-1), at(x-1, y-1), at(x+1, y-1), at(x, y), at(x-2, y), at(x, max(y-2, 0)), guide}
}

func (n neighbours) traitLevel(weights *[8][8]int16, bias int16) int {
	sum := 0
	for number, p := range n {
		for i, trait := range p.traits {
			sum += int(weights[number][i]) * trait
		}
	}
	return level(sum>>4 + int(bias))
}

func guideOf(planes []*grid, plane, h, x, y int) *patch {
	guide := &patch{}
	if plane > 0 {
		a, b := planes[0].at(x<<h+h, y<<h+h), planes[0].at(x<<h, y<<h)
		if plane == 2 {
			b = planes[1].at(x, y)
		}
		for i := range guide.traits {
			guide.traits[i] = a.traits[i] + b.traits[i]
		}
	}
	return guide
}

func (r *stream) readPatch(n neighbours) {
	end := 0
	if g := r.plain(817 + n.traitLevel(&r.DiagonalWeights, r.DiagonalBias)); g > 0 {
		at := func(k int) int { return level(n[left].energy[k] + n[up].energy[k]) }
		lean := min(max(at(start[g+1]-1)-at(start[g])+7, 0)/3, 4)
		end = min(start[g]+r.plain(866+5*g+lean), 63)
	}
	for k := 1; k <= end; k += 2 {
		r.readPair(n, k, end)
	}
	r.readMean(n, end)
}

func (r *stream) readPair(n neighbours, k, end int) {
	var score, coarse [2]int
	p := n[here]
	for i := range 2 {
		if j := k + i; j <= end {
			near := sat(high(n[left].energy[j], int(r.Near[0][j])) + high(n[up].energy[j], int(r.Near[1][j])) +
				high(sat(n[upLeft].energy[j]+n[upRight].energy[j]), int(r.Near[2][j])))
			score[i] = sat(4*high(near, int(r.Gate[end][j]))+int(r.Base[end][j])) + p.energy[j]
		}
		coarse[i] = min(level(score[i])/2, 15)
	}
	s := r.symbol(256*max(k+2-end, 0) + 16*coarse[0] + coarse[1])
	size := [2]int{s / 4, s % 4}
	signs := r.raw(min(size[0], 1) + min(size[1], 1))
	for i := range 2 {
		if size[i] == 0 {
			continue
		}
		if size[i] == 3 {
			size[i] += r.count(768 + level(score[i]))
		}
		if k+i < 64 {
			p.u[k+i] = size[i] * (1 - 2*(signs%2))
		}
		signs >>= 1
	}
	for j := range p.energy {
		spread := r.Spread[k/2][j]
		p.energy[j] = sat(p.energy[j] + min(size[0], 63)*int(spread[0]) + min(size[1], 63)*int(spread[1]))
	}
}

func (r *stream) readMean(n neighbours, end int) {
	me, diagonal := n[here], across[end]+down[end]
	copy(me.head[1:], me.u[1:8])
	me.setTraits(diagonal, me.energy[0], 0, 0)
	p := 2048
	for number := range 5 {
		for i, entry := range n[number].head {
			p += int(r.MeanWeights[min(end, 1)][number][i]) * entry
		}
	}
	p = int(int32(p))
	fraction, toward := p-4096*(p>>12)-2048, 1
	if fraction < 0 {
		toward, fraction = -1, -1-fraction
	}
	miss := r.count(946 + 4*n.traitLevel(&r.MissWeights, r.MissBias) + fraction>>9)
	me.u[0] = clamp(p>>12, -4095, 4095) + toward*unfold(miss)
	me.head[0] = me.u[0]
	me.setTraits(diagonal, me.energy[0], miss, abs(me.u[0]-n[left].head[0])+abs(me.u[0]-n[up].head[0]))
}
