package gather

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/rqmf/rqmf/factor"
)

var errDevice = errors.New("the device failed")

// A heldDevice notes the size of each batch, and fails it once it is let go.
type heldDevice struct {
	factor.Reference
	letGo chan struct{}
	mu    sync.Mutex
	sizes []int
}

func (d *heldDevice) Solve(_ context.Context, batch []*factor.Problem) error {
	d.mu.Lock()
	d.sizes = append(d.sizes, len(batch))
	d.mu.Unlock()
	<-d.letGo
	return errDevice
}

func TestCallsJoinOnlyWhileTheDeviceIsBusy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		device := &heldDevice{letGo: make(chan struct{})}
		b := New(device, 1, 4*64) // six problems of one row fill a batch
		var callers sync.WaitGroup
		for range callsAtOnce + 6 + 2 {
			b.Enter() // with one core, this shows that a waiting call holds none
			callers.Go(func() {
				defer b.Leave()
				if err := b.Solve(t.Context(), []*factor.Problem{{Y: make([]int16, 64)}}); !errors.Is(err, errDevice) {
					t.Errorf("a caller got %v", err)
				}
			})
			synctest.Wait()
		}
		close(device.letGo)
		callers.Wait()
		if slices.Sort(device.sizes); !slices.Equal(device.sizes, []int{1, 1, 1, 2, 6}) {
			t.Errorf("the batches had %v problems", device.sizes)
		}
	})
}
