package paper

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/fixtures/twins"
	"github.com/rqmf/rqmf/internal/image/raster"
)

// randomPlane has factors that are sparse, smooth, wild or extreme.
func randomPlane(rng *rand.Rand) *plane {
	p := &plane{pixels: raster.Plane{Width: 1 + rng.IntN(600), Height: 1 + rng.IntN(40)}}
	d := 1 + rng.IntN(1<<rng.IntN(7))
	random := func(n int) []int16 {
		entries, kind, reach := make([]int16, n), rng.IntN(4), 1<<rng.IntN(8)
		for i := range entries {
			switch x := int16(rng.IntN(2*reach) - reach); {
			case kind == 0, kind == 1 && rng.IntN(20) == 0:
				entries[i] = x
			case kind == 2 && i >= d:
				entries[i] = int16(int8(entries[i-d] + x/16))
			case kind == 3:
				entries[i] = 127 - 255*(x&1)
			}
		}
		return entries
	}
	p.problem.U, p.problem.V = random(gridOf(p.pixels.Width, p.pixels.Height).patches()*d), random(factor.Width*d)
	return p
}

func TestAnyFactorsComeBack(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for i := range 400 {
		p := randomPlane(rng)
		u, v, err := ReadBand(writePayload([]*plane{p}), raster.Grey, p.pixels.Width, p.pixels.Height)
		if err != nil || !slices.Equal(u[0], p.problem.U) || !slices.Equal(v[0], p.problem.V) {
			t.Fatalf("case %d came back changed: %v", i, err)
		}
	}
}

func TestDecodedSamplesAreUVTransposed(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for i := range 60 {
		p := randomPlane(rng)
		img := raster.New(p.pixels.Width, p.pixels.Height, raster.Grey)
		if err := Decode(img, [][]byte{writePayload([]*plane{p})}, 1); err != nil {
			t.Fatal(err)
		}
		d, across := len(p.problem.V)/factor.Width, gridOf(img.Width, img.Height).across
		want := drawn(img.Width, img.Height, func(x, y int) byte {
			var sum int16
			for j := range d {
				sum += p.problem.U[(y/side*across+x/side)*d+j] * p.problem.V[(y%side*side+x%side)*d+j]
			}
			return byte(min(max(int(sum)+centre, 0), 255))
		})
		if !bytes.Equal(img.Pack(nil), want.Pack(nil)) {
			t.Fatalf("case %d has wrong samples", i)
		}
	}
}

func TestKernelsMatchTheirTwins(t *testing.T) {
	coded := func(damage bool) twins.Scenario {
		return func(r twins.Round) any {
			p := randomPlane(r.Rand)
			payload, img := writePayload([]*plane{p}), raster.New(p.pixels.Width, p.pixels.Height, raster.Grey)
			if damage {
				payload[len(payload)-1-r.IntN(len(payload)/2)] ^= 1 << r.IntN(8)
			}
			if err := Decode(img, [][]byte{payload}, 1); err != nil {
				if !damage {
					t.Fatal(err)
				}
				return err.Error()
			}
			return []any{payload, img.Pack(nil), Patches(nil, img.Planes[0])}
		}
	}
	twins.Check(t, "vector/patches.cc", 50, coded(false))
	twins.Check(t, "vector/coder.cc", 100, coded(false), coded(true))
}

func TestPatchesRepeatTheEdges(t *testing.T) {
	at := func(x, y int) byte { return byte(7*x + 31*y) }
	const width, height, across = 21, 10, 3
	y := Patches(nil, drawn(width, height, at).Planes[0])
	if len(y) != 2*across*factor.Width {
		t.Fatalf("Y has %d entries", len(y))
	}
	for i, got := range y {
		patch, k := i/factor.Width, i%factor.Width
		if want := int16(at(min(patch%across*side+k%side, width-1), min(patch/across*side+k/side, height-1))) - centre; got != want {
			t.Fatalf("entry %d of patch %d is %d, want %d", k, patch, got, want)
		}
	}
}

func TestEveryIndexHasAShare(t *testing.T) {
	for i, table := range distributions()[:classes*fractions] {
		for index := range escape + 1 {
			if table[index+1] <= table[index] || table[0] != 0 || table[escape+1] != 1<<probabilityBits {
				t.Fatalf("table %d is %v", i, table)
			}
		}
	}
}

func TestCarryRunsThroughWrittenWords(t *testing.T) {
	// Decoding a fraction just above ½ gives symbols whose encoder stays just under it until the end.
	d := newRangeDecoder(slices.Concat([]byte{0x80}, make([]byte, 40), bytes.Repeat([]byte{0x55}, 40)))
	var e rangeEncoder
	e.reset()
	for len(d.in)-d.read > 8 {
		e.encodeSymbol(symbol{200, d.decodeIndex(&distributions()[200])})
	}
	if out := e.finish(); out[0] != 0x80 || !bytes.Equal(out[1:41], make([]byte, 40)) {
		t.Errorf("wrote %x", out)
	}
}

func TestPayloadsOfTheWrongLengthAreRefused(t *testing.T) {
	img := photo(0, 70, 50, raster.YCbCr420)
	payload := encode(t, img, defaults(20))[0]
	longer := append(slices.Clone(payload), make([]byte, 9)...)
	for n := range len(longer) + 1 {
		if err := Decode(img, [][]byte{longer[:n]}, 1); (err == nil) != (n == len(payload)) {
			t.Errorf("%d bytes of %d: got %v", n, len(payload), err)
		}
	}
	if Decode(img, nil, 1) == nil || Decode(img, [][]byte{payload, payload}, 1) == nil {
		t.Error("a wrong number of bands passed")
	}
	for _, size := range [][2]int{{0, 1}, {1, -1}, {1 << 30, 1 << 30}, {4096, 4096}} {
		if _, _, err := ReadBand(payload, raster.Grey, size[0], size[1]); err == nil {
			t.Errorf("a band of %v passed", size)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for layout := range raster.RGB {
		f.Add(encode(f, photo(0, 20, 12, layout), defaults(50))[0], uint8(layout), uint16(19), uint8(11))
	}
	f.Add(bytes.Repeat([]byte{0xff}, 200), uint8(0), uint16(300), uint8(3))
	f.Add(make([]byte, 200), uint8(1), uint16(0), uint8(200))
	f.Fuzz(func(t *testing.T, payload []byte, layout uint8, width uint16, height uint8) {
		img := raster.New(int(width%600)+1, int(height)+1, raster.Layout(layout%4))
		defer img.Release()
		err := Decode(img, [][]byte{payload}, 1)
		twins.Each(func() {
			if _, _, readErr := ReadBand(payload, img.Layout, img.Width, img.Height); (err == nil) != (readErr == nil) {
				t.Errorf("Decode says %v, and ReadBand %v", err, readErr)
			}
		})
	})
}
