package lapped

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/twins"
	"github.com/rqmf/rqmf/internal/image/raster"
)

func newPlane(width, height int, pixel func(x, y int) byte) raster.Plane {
	p := raster.New(width, height, raster.Grey).Planes[0]
	for y := range height {
		for x := range width {
			p.Row(y)[x] = pixel(x, y)
		}
	}
	return p
}

func forward(p raster.Plane) []int16 {
	y := make([]int16, 64*Patches(p.Width)*Patches(p.Height))
	Forward(y, p, raster.Band{Height: p.Height})
	return y
}

func inverse(y []int16, width, height int, bands ...raster.Band) []byte {
	img := raster.New(width, height, raster.Grey)
	v := NewInverse(img.Planes[0], bands)
	for b, band := range slices.Backward(bands) {
		v.Band(b, y[64*Patches(width)*band.Top/8:])
	}
	v.Join()
	return img.Pack(nil)
}

func TestRoundTripIsWithinOneLevel(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 40 {
		width, height := 1+random.IntN(70), 1+random.IntN(40)
		p := newPlane(width, height, func(int, int) byte { return byte(random.IntN(2) * 255) })
		for i, got := range inverse(forward(p), width, height, raster.Band{Height: height}) {
			if want := p.Row(i / width)[i%width]; max(got, want)-min(got, want) > 1 {
				t.Fatalf("%d x %d: pixel %d is %d, want %d", width, height, i, got, want)
			}
		}
	}
}

// The worst picture for an entry follows the signs of that entry's weights.
func TestWorstPicturesStayInRange(t *testing.T) {
	const side, middlePatch = 24, 4 * 64
	var responses [side][side][]int16
	for y := range side {
		for x := range side {
			responses[y][x] = forward(newPlane(side, side, func(px, py int) byte {
				if px == x && py == y {
					return 255
				}
				return 128
			}))[middlePatch:]
		}
	}
	for k := range 64 {
		p := newPlane(side, side, func(x, y int) byte { return byte(responses[y][x][k] >> 15) })
		y := forward(p)
		if got := y[middlePatch+k]; got < -14000 || got > -8000 {
			t.Errorf("column %d reaches %d, want -14000 to -8000", k, got)
		}
		for i, got := range inverse(y, side, side, raster.Band{Height: side}) {
			if want := p.Row(i / side)[i%side]; max(got, want)-min(got, want) > 1 {
				t.Fatalf("column %d: pixel %d is %d, want %d", k, i, got, want)
			}
		}
	}
}

func TestBandsLeaveNoSeam(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	p := newPlane(41, 53, func(int, int) byte { return byte(random.Uint32()) })
	bands, whole := []raster.Band{{Height: 8}, {Top: 8, Height: 24}, {Top: 32, Height: 21}}, forward(p)
	inBands := make([]int16, len(whole))
	for _, band := range bands {
		Forward(inBands[64*Patches(p.Width)*band.Top/8:], p, band)
	}
	if !slices.Equal(inBands, whole) {
		t.Error("the patch matrix depends on the bands")
	}
	if !bytes.Equal(inverse(whole, 41, 53, bands...), inverse(whole, 41, 53, raster.Band{Height: 53})) {
		t.Error("the pixels depend on the bands")
	}
}

func TestKernelsMatchTheirTwins(t *testing.T) {
	const stride = 64
	on := func(kernel func(a, b []int16, n int)) twins.Scenario {
		return func(r twins.Round) any {
			values := twins.Noise[int16](r, 16*stride)
			for i := range values {
				values[i] >>= r.Number / 9 // the full range too, as damaged data gives
			}
			kernel(values[:8*stride], values[8*stride:], r.Number%9)
			return values
		}
	}
	twins.Check(t, "vector/kernels.cc", 72,
		on(func(a, b []int16, n int) { filter(a, b, stride, n, &inverseFilter) }),
		on(func(a, b []int16, n int) { analyseDown(a, stride, n); synthesiseDown(b, stride, n) }),
		on(func(a, b []int16, n int) { analyseAcross(a, b, stride, n) }),
		on(func(a, b []int16, n int) { synthesiseAcross(a, b, stride, n) }),
		on(func(a, b []int16, _ int) { pix := make([]byte, 512); narrow(pix, a, 64, 64, 64); widen(b, pix, 512) }))
}
