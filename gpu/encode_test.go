//go:build cuda

package gpu

import (
	"reflect"
	"testing"

	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile/offload"
)

// newTestEncoder leaves the start-up check out.
func newTestEncoder(t *testing.T, settings offload.Settings, ordinals ...int) *encoder {
	t.Helper()
	e, err := open(t, append(ordinals, 0)...).newEncoder(t.Context(), settings)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := e.Close(); err != nil {
			t.Error(err)
		}
	})
	return e
}

func asPlanes(images ...*raster.Image) (batch []*offload.Image) {
	for _, img := range images {
		batch = append(batch, &offload.Image{Planes: img})
	}
	return batch
}

func checkEncode(t *testing.T, e *encoder, batch []*offload.Image) {
	t.Helper()
	if err := e.Encode(t.Context(), batch); err != nil {
		t.Error(err)
		return
	}
	for i, got := range batch {
		if want, err := e.onCPU(t.Context(), *got); err != nil || !reflect.DeepEqual(*got, want) {
			t.Errorf("image %d (%d x %d) differs from the CPU's: declined %v, error %v", i, want.Width, want.Height, got.Declined, err)
			return
		}
	}
}

func TestPayloadsAreTheCPUs(t *testing.T) {
	for name, settings := range map[string]offload.Settings{
		"several qualities": rateAt(1, 1, 50, 75, 93.5, 100), "no iterations": rateAt(0, 80), "two": rateAt(2, 30, 90),
	} {
		t.Run(name, func(t *testing.T) { checkEncode(t, newTestEncoder(t, settings), asPlanes(awkwardImages()...)) })
	}
}
