package pipeline

import (
	"context"
	"sync"

	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/profile/offload"
)

// deviceSettings reports whether devices can take the run's images to their payloads. The paper profile needs an SVD on the host.
func (p *Pipeline) deviceSettings() (offload.Settings, bool) {
	s := offload.Settings{ShortSide: p.ShortSide, MaxSide: p.MaxSide}
	for _, try := range p.Tries {
		o, err := try.Resolve()
		if err != nil || o.Profile == profile.Paper {
			return s, false
		}
		s.Tries = append(s.Tries, o)
	}
	return s, true
}

// runDevices has each device join as soon as it is ready, and returns when all have left.
func (p *Pipeline) runDevices(settings offload.Settings) {
	devices := p.Devices.Devices(p.ctx)
	settings.HostMemory = p.staging / int64(max(len(devices), 1))
	var running sync.WaitGroup
	for _, device := range devices {
		running.Go(func() {
			if err := p.runDevice(device, settings); err != nil && p.ctx.Err() == nil {
				p.failOn(p.Devices.Excuse(device, err))
			}
		})
	}
	running.Wait()
}

func (p *Pipeline) runDevice(device offload.Device, settings offload.Settings) error {
	encoder, err := device.Start(p.ctx, settings)
	if err != nil {
		return err
	}
	defer encoder.Close() // its results are in, or it has failed already
	count := encoder.Capacity().Tracks
	p.tracks.Add(int64(count))
	defer p.tracks.Add(-int64(count))

	// One track's fault stops the others before their next batch.
	sound, fail := context.WithCancelCause(p.ctx)
	defer fail(nil)
	var tracks sync.WaitGroup
	for range count {
		t := &track{Pipeline: p, device: device, encoder: encoder, settings: settings, shared: p.Devices.Shared()}
		tracks.Go(func() {
			if err := t.run(sound); err != nil {
				fail(err)
			}
		})
	}
	tracks.Wait()
	return context.Cause(sound)
}
