package lanes

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/twins"
)

// drawGroup returns planes whose entries range from sparse to the largest there are.
func drawGroup(random *rand.Rand) (planes []Plane, ends []uint8) {
	across, down := 1+random.IntN(40), 1+random.IntN(8)
	for range 1 + random.IntN(3) {
		p, end, scale := Plane{make([]int16, 64*across*down), across}, random.IntN(64), float64(int(1)<<random.IntN(14))/16
		for i := range p.U {
			if k := i % 64; k <= end {
				size := random.NormFloat64() * random.ExpFloat64() * scale * 8 / float64(k+4)
				p.U[i] = int16(min(max(size, -maxEntry), maxEntry))
			}
		}
		planes, ends = append(planes, p), append(ends, uint8(end))
		across, down = (across+1)/2, (down+1)/2
	}
	return planes, ends
}

func copyOf(planes []Plane) (copies []Plane) {
	for _, p := range planes {
		copies = append(copies, Plane{append(make([]int16, 0, Room(len(p.U)/64)), p.U...), p.Across})
	}
	return copies
}

func samePlanes(a, b []Plane) bool {
	return slices.EqualFunc(a, b, func(a, b Plane) bool { return slices.Equal(a.U, b.U) })
}

func TestKernelsMatchTheirTwins(t *testing.T) {
	var encoder Encoder
	var decoder Decoder
	sound := func(r twins.Round) any {
		planes, ends := drawGroup(r.Rand)
		data, got := encoder.Append(nil, copyOf(planes), ends), copyOf(planes)
		for _, p := range got {
			copy(p.U, slices.Repeat([]int16{-1}, len(p.U)))
		}
		if err := decoder.Decode(got, data); err != nil || !samePlanes(got, planes) {
			t.Fatalf("group %d: other entries came back, error %v", r.Number, err)
		}
		return data
	}
	damaged := func(r twins.Round) any {
		planes, ends := drawGroup(r.Rand)
		data := encoder.Append(nil, copyOf(planes), ends)
		switch r.Number % 4 {
		case 0:
			data = data[:r.IntN(len(data))]
		case 1:
			data = append(data, 0)
		default:
			data[r.IntN(len(data))] ^= 1 << r.IntN(8)
		}
		got := copyOf(planes)
		if decoder.Decode(got, data) != nil {
			return nil
		}
		if r.Number%4 < 2 {
			t.Fatalf("group %d was decoded at the wrong length", r.Number)
		}
		return got
	}
	twins.Check(t, "vector/encode.cc", 100, sound)
	twins.Check(t, "vector/decode.cc", 200, damaged)
}

// The kernel divides through an inverse in float32.
func TestAllDivisionsMatchTheirTwins(t *testing.T) {
	var results [][]states
	twins.Each(func() {
		var all []states
		for f := 1; f < 256; f++ {
			for quotient := 0; quotient < 256; quotient += Count / 2 {
				var x states
				var turn [2][Count]uint8
				for lane := range Count { // the least and the greatest state with each quotient
					state := (quotient+lane/2)*f + lane%2*(f-1)
					x[0][lane], x[1][lane], turn[1][lane] = uint8(state>>8), uint8(state), uint8(f)
				}
				push(make([]byte, 8+Count), &x, [][2][Count]uint8{turn})
				all = append(all, x)
			}
		}
		results = append(results, all)
	})
	if !slices.Equal(results[0], results[len(results)-1]) {
		t.Error("some quotient differs")
	}
}

func TestTheModelKeepsTheFormatsRules(t *testing.T) {
	m := Fitted()
	for class := range m.Columns {
		for k := 1; k < 64; k++ {
			if sources := m.Columns[class][k].Sources; int(slices.Max(sources[:])) >= k {
				t.Errorf("column %d looks at %v", k, sources)
			}
			for _, weights := range m.Columns[class][k].Weights {
				if max(weights[0], weights[1]) > 127 {
					t.Errorf("column %d has the weights %v, which the kernels' sums have no room for", k, weights)
				}
			}
		}
	}
	for i := range m.Frequencies {
		for level, freqs := range m.Frequencies[i] {
			sum, used := 0, bytes.TrimRight(freqs[:], "\x00")
			for _, f := range used {
				sum += int(f)
			}
			if sum != 256 || slices.Contains(used, 0) {
				t.Errorf("set %d, level %d has the frequencies %v", i, level, freqs)
			}
		}
	}
}
