package pipeline

import (
	"context"
	"sync"

	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/profile/offload"
)

// deviceSettings reports whether devices can take the run's images to their payloads.
// A target for each image needs a search on the host, and the paper profile an SVD.
func (p *Pipeline) deviceSettings() (offload.Settings, bool) {
	s := offload.Settings{ShortSide: p.ShortSide}
	for _, try := range p.Tries {
		o, err := try.Resolve()
		if err != nil || o.Quality == 0 || o.Profile == profile.Paper {
			return s, false
		}
		s.Profile, s.Iterations, s.Chroma444 = string(o.Profile), *o.Iterations, o.Chroma == 444
		s.Qualities = append(s.Qualities, o.Quality)
	}
	return s, true
}

// runDevices has each device join as soon as it is ready, and returns when all have left.
func (p *Pipeline) runDevices(pool offload.Pool, settings offload.Settings) {
	devices := pool.Devices(p.ctx)
	settings.HostMemory = p.staging / int64(max(len(devices), 1))
	var running sync.WaitGroup
	for _, device := range devices {
		running.Go(func() {
			if err := p.runDevice(device, settings, pool.Shared()); err != nil && p.ctx.Err() == nil {
				p.failOn(pool.Excuse(device, err))
			}
		})
	}
	running.Wait()
}

func (p *Pipeline) runDevice(device offload.Device, settings offload.Settings, shared bool) error {
	encoder, err := device.Start(p.ctx, settings)
	if err != nil {
		return err
	}
	defer encoder.Close() // its results are in, or it has failed already
	capacity := encoder.Capacity()
	p.lanes.Add(int64(capacity.Calls))
	defer p.lanes.Add(-int64(capacity.Calls))

	// One lane's fault stops the others before their next batch.
	sound, fail := context.WithCancelCause(p.ctx)
	defer fail(nil)
	var lanes sync.WaitGroup
	for range capacity.Calls {
		l := &lane{Pipeline: p, encoder: encoder, capacity: capacity, profile: profile.Name(settings.Profile), shared: shared}
		lanes.Go(func() {
			if err := l.run(sound); err != nil {
				fail(err)
			}
		})
	}
	lanes.Wait()
	return context.Cause(sound)
}
