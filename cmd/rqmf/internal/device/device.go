// Package device turns the --device flag into the devices of a job, or into one solver.
package device

import (
	"context"
	"time"

	"github.com/rqmf/rqmf/factor"
)

// A Device is an open solver.
type Device struct {
	Backend factor.Backend
	// Name is "cpu", or names the GPUs, as in "cuda:0 (NVIDIA A100)".
	Name string
	// Reason says why auto chose this device. It is empty if the user chose.
	Reason string
	// BatchPixels is how many pixels a job should gather for one call of the
	// backend, given the free device and host memory. It is 0 on the CPU,
	// which gains nothing from batches.
	BatchPixels int64
	// GPUs is how many share the work.
	GPUs int
	// StandIn is set if the GPU is emulated, so that its speed means nothing.
	StandIn bool

	gpus gpus // nil on the CPU
	pool *Pool
}

// Open opens the GPUs of [NewPool] at once, as one solver that has passed the parity check.
// If auto finds none, the result is the CPU.
func Open(spec string, workers int, warn func(string)) (*Device, error) {
	p, err := newPool(spec, workers, warn)
	if err != nil {
		return nil, err
	}
	solver, batchPixels, err := p.Solver(context.Background())
	if solver == nil {
		_ = p.closeCards() // why none of them works is what matters
	}
	if err != nil {
		return nil, err
	}
	if solver == nil {
		return &Device{Backend: p.host, Name: "cpu", Reason: p.Reason()}, nil
	}
	return &Device{
		Backend: solver, Name: p.joined.Name(), Reason: p.Reason(), BatchPixels: batchPixels,
		GPUs: len(p.working()), StandIn: p.StandIn(), gpus: p.joined, pool: p,
	}, nil
}

// KernelTime returns the time that kernels have run so far, measured by
// events on the GPUs and summed over them. It is 0 on the CPU.
func (d *Device) KernelTime() time.Duration {
	if d.gpus == nil {
		return 0
	}
	return d.gpus.KernelTime()
}

// KernelTimes returns the same by kernel, for jobs in which the GPUs took whole images.
func (d *Device) KernelTimes() map[string]time.Duration {
	if d.gpus == nil {
		return nil
	}
	return d.gpus.KernelTimes()
}

// Close frees the device.
func (d *Device) Close() error {
	if d.pool == nil {
		return nil
	}
	return d.pool.closeCards()
}
