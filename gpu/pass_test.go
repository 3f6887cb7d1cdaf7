//go:build cuda

package gpu

import (
	"slices"
	"testing"

	"github.com/rqmf/rqmf/internal/image/raster"
)

// testPass returns an empty pass on a track of its own.
func testPass(t *testing.T) *pass {
	t.Helper()
	return passOn(t, open(t, 0).cards[0])
}

func passOn(t *testing.T, c *card) *pass {
	t.Helper()
	track, err := c.take(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(track.Release)
	p, err := track.begin(needs{staged: 16 << 20, device: 128 << 20}, needs{})
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func (p *pass) mustRun(t *testing.T) {
	t.Helper()
	fetch[byte](t, p, 0, 0)
}

// fetch runs what has been planned, and returns count values from the device.
func fetch[T any](t *testing.T, p *pass, from offset, count int) []T {
	t.Helper()
	bytes, err := p.run(t.Context(), from, sizeOf[T](count))
	if err != nil {
		t.Fatal(err)
	}
	return slices.Clone(viewAs[T](bytes, count))
}

func fetchPlanes(t *testing.T, p *pass, pic *picture) *raster.Image {
	t.Helper()
	img := raster.New(pic.width, pic.height, pic.layout)
	img.Pooled = pic.pooled
	for i, to := range img.Planes {
		copy(to.Pix, fetch[byte](t, p, pic.planes[i].pixels, to.Stride*to.Height))
	}
	return img
}

func TestAPassUploadsAndZeroes(t *testing.T) {
	p, values := testPass(t), []int32{3, 1, 4}
	staged, zeroed := stageCopy(p, values), p.zeroed(12)
	if got := fetch[int32](t, p, staged, 3); !slices.Equal(got, values) {
		t.Errorf("%v came back as %v", values, got)
	}
	if got := fetch[int32](t, p, zeroed, 3); !slices.Equal(got, []int32{0, 0, 0}) {
		t.Errorf("zeroed memory holds %v", got)
	}
}
