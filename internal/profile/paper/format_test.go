package paper

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"
)

// specReader follows docs/reference/format-paper.md line by line, and shares no code with
// the package. If it stops agreeing, the format has changed.
type specReader struct {
	offset, span uint64
	in           []byte
	tables       map[[2]int][]int
}

func (r *specReader) narrow(unit uint64, start, end int) {
	r.offset -= unit * uint64(start)
	if r.span = unit * uint64(end-start); r.span < 1<<32 {
		r.offset, r.span, r.in = r.offset<<32+uint64(binary.BigEndian.Uint32(r.in)), r.span<<32, r.in[4:]
	}
}

func (r *specReader) bits(n int) int {
	unit := r.span >> n
	value := int(r.offset / unit)
	r.narrow(unit, value, value+1)
	return value
}

func specLeast(c int) int { return (4 + c%4) << (2 + c/4) }

func specTable(c, f int) []int {
	tail := func(s, k int) int {
		odds := 1 << 30
		for range k {
			odds = odds * (s - 4) / (s + 4)
		}
		return odds << 30 / (1<<30 + odds)
	}
	s := (specLeast(c) + specLeast(c+1)) / 2
	beyond := func(k int) int { return 7*tail(s, k) + tail(2*s, k) }
	table := []int{0}
	for n := 1; n <= 31; n++ {
		weight := 1<<33 - beyond(32*(n/2)+16-2*f) - beyond(32*((n-1)/2)+16+2*f)
		table = append(table, n+weight*(1<<15-32)>>33)
	}
	return append(table, 1<<15)
}

func (r *specReader) entry(mean, spread int) (entry, miss int) {
	nearest, c := (mean+128)>>8, 0
	rest := mean - 256*nearest
	for c < 27 && specLeast(c+1) <= spread {
		c++
	}
	key := [2]int{c, (size(rest) + 8) >> 4}
	if r.tables[key] == nil {
		r.tables[key] = specTable(key[0], key[1])
	}
	table, unit := r.tables[key], r.span>>15
	i := slices.IndexFunc(table, func(start int) bool { return start > int(r.offset/unit) }) - 1
	r.narrow(unit, table[i], table[i+1])
	if i == 31 {
		i = r.bits(8)
	}
	step := -(i / 2)
	if i%2 == 1 {
		step = (i + 1) / 2
	}
	if rest < 0 {
		step = -step
	}
	entry = int(int8(nearest + step))
	return entry, min(size(wrap16(256*entry-mean))>>4, 255)
}

func (r *specReader) readV() [][64]int {
	v, misses := make([][64]int, r.bits(6)+1), [2]int{256, 256}
	for j := range v {
		p, left, above, opposite := &v[j], 2*r.bits(3)-7, 2*r.bits(3)-7, 2*r.bits(3)-7
		at := func(row, column int) int {
			if row < 0 || column < 0 {
				return 0
			}
			return p[8*row+column]
		}
		for k := range p {
			mean := 32*left*at(k/8, k%8-1) + 32*above*at(k/8-1, k%8) - 4*left*above*at(k/8-1, k%8-1)
			if k >= 32 {
				mean = mean*(8-size(opposite))>>3 + 32*opposite*p[63-k]
			}
			entry, miss := r.entry(wrap16(mean), misses[k/32]*5/8)
			p[k], misses[k/32] = entry, misses[k/32]*15/16+miss
		}
	}
	return v
}

// specWeights returns column j's weights: for L and A, and for each guide's four
// neighbours and own patch.
func specWeights(v [][64]int, j int) (left, above int, guides [][5]int) {
	dot := func(b, c, g int) (sum int) {
		for i := range 8 {
			outer, inner := [4]int{8 * i, 8*i + 7, i, 56 + i}, [4]int{8*i + 1, 8*i + 6, 8 + i, 48 + i}
			sum += (5*v[j][outer[b]] - v[j][inner[b]]) * (5*v[g][outer[c]] - v[g][inner[c]])
		}
		return sum
	}
	same := func(g int) int { return dot(0, 0, g) + dot(1, 1, g) + dot(2, 2, g) + dot(3, 3, g) }
	norm := 16 + same(j)
	for _, x := range v[j] {
		norm += 8 * x * x
	}
	ratio := func(a int) int { return (2*size(a) + norm) / (2 * norm) * max(min(a, 1), -1) }
	for g := range min(j, 8) {
		guides = append(guides, [5]int{
			ratio(160 * dot(0, 1, g)), ratio(160 * dot(1, 0, g)), ratio(160 * dot(2, 3, g)), ratio(160 * dot(3, 2, g)),
			ratio(-160 * same(g)),
		})
	}
	return 16 + ratio(256*dot(0, 1, j)), 16 + ratio(256*dot(2, 3, j)), guides
}

func (r *specReader) readU(v [][64]int, across, down int) []int16 {
	u, history := make([]int16, across*down*len(v)), make([]int, across*down)
	at := func(j, y, x int) int {
		return int(u[(min(max(y, 0), down-1)*across+min(max(x, 0), across-1))*len(v)+j])
	}
	for j := range v {
		left, above, guides := specWeights(v, j)
		misses := map[[2]int]int{}
		for i := range history {
			y, x := i/across, i%across
			l, a := at(j, y, x-1), at(j, y-1, x) // entries not yet read are 0
			if x == 0 {
				l = a
			}
			near := misses[[2]int{y, x - 1}] + misses[[2]int{y - 1, x}]
			far := misses[[2]int{y - 1, x - 1}] + misses[[2]int{y - 1, x + 1}]
			mean, spread := 256*l, 544+40*near+20*far
			if j > 0 {
				mean = left*l + above*a
				for g, w := range guides {
					mean += w[0]*at(g, y, x-1) + w[1]*at(g, y, x+1) + w[2]*at(g, y-1, x) + w[3]*at(g, y+1, x) + w[4]*at(g, y, x)
				}
				spread = 224 + 26*near + 9*far + 3*min(size(wrap16(mean)), 4096) + []int{36, 24, 21, 19, 15}[min(j, 5)-1]*history[i]
			} else if y > 0 {
				mean = 176*l + 112*a - 64*at(j, y-1, x-1) + 32*at(j, y-1, x+1)
			}
			entry, miss := r.entry(wrap16(mean), spread>>4)
			u[i*len(v)+j], misses[[2]int{y, x}], history[i] = int16(entry), miss, 3*history[i]>>2+miss
		}
	}
	return u
}

func size(x int) int   { return max(x, -x) }
func wrap16(x int) int { return int(int16(x)) }

func TestTheDocumentedDecoderAgrees(t *testing.T) {
	rng, tables := rand.New(rand.NewPCG(4, 4)), map[[2]int][]int{}
	for i := range 30 {
		planes := []*plane{randomPlane(rng), randomPlane(rng)}
		in := append(writePayload(planes), 0, 0, 0, 0)
		r := specReader{binary.BigEndian.Uint64(in), 1<<64 - 1, in[8:], tables}
		for _, p := range planes {
			v := r.readV()
			for k, want := range p.problem.V {
				if v[k%len(v)][k/len(v)] != int(want) {
					t.Fatalf("case %d: V differs", i)
				}
			}
			if !slices.Equal(r.readU(v, (p.pixels.Width+7)/8, (p.pixels.Height+7)/8), p.problem.U) {
				t.Fatalf("case %d: U differs", i)
			}
		}
		if len(r.in) != 0 || r.offset >= 1<<32 {
			t.Fatalf("case %d ends wrongly", i)
		}
	}
}
