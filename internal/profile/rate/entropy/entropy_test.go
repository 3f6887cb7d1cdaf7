package entropy

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/twins"
	"github.com/rqmf/rqmf/internal/profile/cosine"
)

// randomPlanes returns one to three planes, from nearly empty to full of the largest entries.
func randomPlanes(random *rand.Rand) []cosine.Factors {
	return randomPlanesOf(random, 1+random.IntN(9), 1+random.IntN(7))
}

func randomPlanesOf(random *rand.Rand, across, down int) []cosine.Factors {
	half := random.IntN(2)
	peak, density := 1<<random.IntN(13), random.Float64()
	planes := make([]cosine.Factors, 1+random.IntN(3))
	for i := range planes {
		p := cosine.Factors{Across: across, U: make([]int16, 64*across*down), Ends: make([]uint8, across*down)}
		p.Steps = &[64]int16{1: 1 << random.IntN(13)}
		for row := range p.Ends {
			for k := range 1 + random.IntN(64)*random.IntN(2) {
				if entry := int16(random.IntN(2*peak-1) - peak + 1); entry != 0 && random.Float64() < density {
					p.U[64*row+k], p.Ends[row] = entry, uint8(k)
				}
			}
		}
		for _, place := range random.Perm(64 * 64)[:random.IntN(20)] {
			p.Changes = append(p.Changes, cosine.Change{Row: uint8(place / 64), Column: uint8(place % 64), By: int16(random.IntN(2000)-1000) | 1})
		}
		if planes[i] = p; i == 0 {
			across, down = (across+half)>>half, (down+half)>>half
		}
	}
	return planes
}

func blank(planes []cosine.Factors) (blanks []cosine.Factors) {
	for _, p := range planes {
		blanks = append(blanks, cosine.Factors{Across: p.Across, U: slices.Repeat([]int16{-1}, len(p.U)), Steps: p.Steps})
	}
	return blanks
}

func sameFactors(a, b []cosine.Factors) bool {
	return slices.EqualFunc(a, b, func(a, b cosine.Factors) bool { return slices.Equal(a.U, b.U) && slices.Equal(a.Changes, b.Changes) })
}

func TestKernelsMatchTheirTwins(t *testing.T) {
	twins.Check(t, "vector/encode.cc", 300, func(r twins.Round) any {
		planes := randomPlanes(r.Rand)
		if r.Number < 6 { // rows of several runs
			planes = randomPlanesOf(r.Rand, 2*runPatches+r.Number%3, 1+r.Number%4)
		}
		data, got := Append(nil, planes), blank(planes)
		if err := Decode(got, data); err != nil || !sameFactors(got, planes) {
			t.Fatalf("round %d: other factors came back, error %v", r.Number, err)
		}
		return data
	})
	twins.Check(t, "vector/decode.cc", 300, func(r twins.Round) any {
		planes := randomPlanes(r.Rand)
		data := append(Append(nil, planes), byte(r.Uint32()))
		data[r.IntN(len(data))] ^= byte(1 + r.IntN(255))
		got := blank(planes)
		return []any{Decode(got, twins.Fenced(r, data[:1+r.IntN(len(data))])) == nil, got}
	})
}

func TestALongRowTakesRoomForItsTokensAndNotItsWorstCase(t *testing.T) {
	const across = 20 * runPatches
	var e encoder
	e.tokenize([]cosine.Factors{{Across: across, U: make([]int16, 64*across), Ends: make([]uint8, across), Steps: new([64]int16)}})
	if tokens := e.tokens[0]; cap(tokens) > 2*(len(tokens)+maxPatchTokens*runPatches) || len(e.memory) > 2*across {
		t.Errorf("%d patches took room for %d tokens and %d patches", across, cap(tokens), len(e.memory))
	}
}

// The file's checksum is the guard against damage, as a changed sign is as valid as the right one.
// This shows what the stream holds by itself: no bit or word of it can change and leave the factors as they were.
func TestNoDamagedStreamPassesForTheSoundOne(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	for trial := range 300 {
		planes := randomPlanes(random)
		data := Append(nil, planes)
		for len(data) < 64 {
			planes = randomPlanes(random)
			data = Append(nil, planes)
		}
		flipped := slices.Clone(data)
		flipped[random.IntN(len(data))] ^= 1 << random.IntN(8)
		for name, damaged := range map[string][]byte{
			"changed bit": flipped, "lost word": data[:len(data)-4], "spare word": append(slices.Clone(data), 1, 2, 3, 4),
		} {
			if got := blank(planes); Decode(got, damaged) == nil && sameFactors(got, planes) {
				t.Errorf("trial %d: a %s changed nothing", trial, name)
			}
		}
	}
}

func TestModelsKeepTheirLimits(t *testing.T) {
	size := 0
	for i := range models() {
		m := &models()[i]
		m.eachTable(func(table any) { size += binary.Size(table) })
		for c, frequencies := range m.Frequencies {
			if m.contexts[c][15] != 1<<probabilityBits-1 || !slices.IsSorted(m.contexts[c][:]) || slices.Min(frequencies[:]) < 2 {
				t.Errorf("plane %d, context %d: frequencies %v", i, c, frequencies)
			}
		}
		for n := range neighbourCount {
			if min(slices.Min(m.DiagonalWeights[n][:]), slices.Min(m.MissWeights[n][:]), m.DiagonalBias, m.MissBias) < 0 {
				t.Errorf("plane %d: a score could be negative", i)
			}
		}
	}
	if size != len(modelFile) {
		t.Errorf("the models take %d bytes, and their file has %d", size, len(modelFile))
	}
	if low, high := level(0), level(1<<31); low != 0 || high != levels-1 {
		t.Errorf("levels run from %d to %d", low, high)
	}
}
