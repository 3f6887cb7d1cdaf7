package lanes

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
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

func TestBothKernelsWriteAndReadTheSameGroups(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	encoders, decoders := []Encoder{{}, {choice: choice{plain: true}}}, []Decoder{{}, {choice: choice{plain: true}}}
	for i := range 150 {
		planes, ends := drawGroup(random)
		data := encoders[0].Append(nil, copyOf(planes), ends)
		if !bytes.Equal(data, encoders[1].Append(nil, copyOf(planes), ends)) {
			t.Fatalf("group %d: the encoders differ", i)
		}
		for j := range decoders {
			got := copyOf(planes)
			for _, p := range got {
				copy(p.U, slices.Repeat([]int16{-1}, len(p.U)))
			}
			if err := decoders[j].Decode(got, data); err != nil || !samePlanes(got, planes) {
				t.Fatalf("group %d: decoder %d gave other entries, error %v", i, j, err)
			}
		}
	}
}

func TestBothKernelsAgreeOnDamage(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	var encoder Encoder
	fast, slow := Decoder{}, Decoder{choice: choice{plain: true}}
	for i := range 200 {
		planes, ends := drawGroup(random)
		data := encoder.Append(nil, copyOf(planes), ends)
		switch i % 4 {
		case 0:
			data = data[:random.IntN(len(data))]
		case 1:
			data = append(data, 0)
		default:
			data[random.IntN(len(data))] ^= 1 << random.IntN(8)
		}
		a, b := copyOf(planes), copyOf(planes)
		errA, errB := fast.Decode(a, data), slow.Decode(b, data)
		if (errA == nil) != (errB == nil) || errA == nil && !samePlanes(a, b) {
			t.Fatalf("group %d: the decoders differ, with errors %v and %v", i, errA, errB)
		}
		if i%4 < 2 && errA == nil {
			t.Fatalf("group %d was decoded at the wrong length", i)
		}
	}
}

func TestTheModelKeepsTheFormatsRules(t *testing.T) {
	m := Fitted()
	for class := range m.Columns {
		for k := 1; k < 64; k++ {
			if sources := m.Columns[class][k].Sources; int(slices.Max(sources[:])) >= k {
				t.Errorf("column %d looks at %v", k, sources)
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
