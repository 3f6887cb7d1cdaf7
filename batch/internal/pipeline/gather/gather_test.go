package gather

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/rqmf/rqmf/factor"
)

// A recorder notes the size of each batch, and marks its problems.
type recorder struct {
	factor.Backend
	during func()

	mu    sync.Mutex
	sizes []int
}

func (r *recorder) Solve(_ context.Context, batch []*factor.Problem) error {
	r.mu.Lock()
	r.sizes = append(r.sizes, len(batch))
	r.mu.Unlock()
	if r.during != nil {
		r.during()
	}
	for _, p := range batch {
		p.Changes++
	}
	return nil
}

const pixelsEachProblem = 128

func solveOne(t *testing.T, crew *Crew, work func()) {
	crew.TakeCores(1)
	defer crew.ReturnCores(1)
	work()
	p := &factor.Problem{Y: make([]int16, pixelsEachProblem*3/2)}
	if err := crew.Backend(1).Solve(t.Context(), []*factor.Problem{p}); err != nil || p.Changes != 1 {
		t.Errorf("the problem was solved %d times: %v", p.Changes, err)
	}
	work()
}

func TestBatchesFillUpAndTheLastIsSent(t *testing.T) {
	const cores = 3
	backend := &recorder{}
	crew := NewCrew(backend, cores, 1000*pixelsEachProblem)
	var working atomic.Int32
	crew.Go(func() {
		for range 4096 {
			crew.Go(func() {
				solveOne(t, crew, func() {
					if working.Add(1) > cores {
						t.Error("more members work than there are cores")
					}
					working.Add(-1)
				})
			})
		}
	})
	crew.Wait()
	if slices.Sort(backend.sizes); !slices.Equal(backend.sizes, []int{96, 1000, 1000, 1000, 1000}) {
		t.Errorf("got batches of %v", backend.sizes)
	}
}

func TestAMemberThatWaitsDoesNotHoldABatchBack(t *testing.T) {
	crew, solved := NewCrew(&recorder{}, 1, 1e9), make(chan struct{})
	crew.Go(func() {
		crew.Go(func() {
			solveOne(t, crew, func() {})
			close(solved)
		})
		crew.Idle(func() { <-solved })
	})
	crew.Wait()
}

func TestTheHostWorksWhileTheDeviceDoes(t *testing.T) {
	onDevice, hostWorked := make(chan struct{}), make(chan struct{})
	crew := NewCrew(&recorder{during: func() {
		close(onDevice)
		<-hostWorked
	}}, 1, pixelsEachProblem)
	crew.Go(func() { solveOne(t, crew, func() {}) })
	<-onDevice
	crew.TakeCores(1)
	if spare := crew.TakeSpareCores(5); spare != 0 {
		t.Errorf("got %d spare cores of none", spare)
	}
	crew.ReturnCores(1)
	close(hostWorked)
	crew.Wait()
}
