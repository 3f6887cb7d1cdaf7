package pipeline

import (
	"fmt"
	"reflect"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/profile/offload"
)

// publishInTens is a job that publishes ten results at a time, and resumes. It submits them once those before are published.
func publishInTens(p *Pipeline, published *[]Result, before func(first int)) error {
	for first := len(*published); first < p.Listing.Len(); first += 10 {
		before(first)
		audit := p.NewAudit()
		var tasks []*Task
		for input := first; input < first+10; input++ {
			task, err := p.Submit(input, audit)
			if err != nil {
				return err
			}
			tasks = append(tasks, task)
		}
		var draft []Result
		for _, task := range tasks {
			if err := p.Use(task, func(r *Result) error { draft = append(draft, *r); return nil }); err != nil {
				return err
			}
		}
		if err := audit.Vouch(); err != nil {
			return err
		}
		*published = append(*published, draft...)
		audit.Published(first/10, fmt.Sprint("shard-", first/10))
	}
	return nil
}

// An excusingPool has the device do all the work until it fails, and then the cores.
type excusingPool struct{ *testPool }

func (p excusingPool) Shared() bool { return p.excused.Load() != nil }

func (p excusingPool) Excuse(_ offload.Device, err error) error {
	p.excused.Store(&err)
	return nil
}

func TestADeviceThatGoesWrongSpoilsNothing(t *testing.T) {
	listing := listJPEGs(t, t.TempDir())
	want := runAll(t, Config{Listing: listing, Workers: 1})
	for name, c := range map[string]struct {
		excused   bool
		published int
	}{"alone": {false, 10}, "beside the cores": {true, 30}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var wrong atomic.Bool
			pool := &testPool{afterBatch: func(batch []*offload.Image) {
				for _, img := range batch {
					if wrong.Load() && img.Results != nil {
						img.Results[0].Data[20]++
					}
				}
			}}
			config := Config{Listing: listing, Workers: 2, Tries: []profile.Options{{}}, Devices: pool}
			if c.excused {
				config.Devices = excusingPool{pool}
			}
			var got []Result
			err := Run(t.Context(), config, func(p *Pipeline) error {
				return publishInTens(p, &got, func(first int) { wrong.Store(first > 0) })
			})
			if (err == nil) != c.excused || pool.excused.Load() == nil {
				t.Fatalf("the run gave %v", err)
			}
			if text := (*pool.excused.Load()).Error(); !strings.Contains(text, "published shard-0,") || strings.Contains(text, "shard-1") {
				t.Errorf("the message is %q", text)
			}
			for i := range got {
				got[i].OnGPU = false
			}
			if !reflect.DeepEqual(got, want[:c.published]) {
				t.Errorf("%d results were published, which are not the CPU's first %d", len(got), c.published)
			}
		})
	}
}

func TestALoneResultIsAudited(t *testing.T) {
	pool := &testPool{afterBatch: func(batch []*offload.Image) { batch[0].Results[0].Data[9]++ }}
	if got, err := tryAll(t, Config{Listing: listSquares(t, 8), Workers: 1, Devices: pool}); len(got) > 0 || err == nil {
		t.Errorf("%d results were used, and the error is %v", len(got), err)
	}
}

func TestShardsAreNamedInRuns(t *testing.T) {
	if got := inRuns(map[int]string{0: "a", 1: "b", 2: "c", 4: "e", 6: "g", 7: "h"}); got != "a to c, e, g to h" {
		t.Errorf("got %q", got)
	}
}
