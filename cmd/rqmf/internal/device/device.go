// Package device turns the --device flag into a solver.
package device

import (
	"fmt"
	"time"

	"github.com/rqmf/rqmf/cpu"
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
}

// gpus is a *gpu.Backend, in a build that has one.
type gpus interface {
	factor.Backend
	BatchPixels() int64
	StandIn() bool
	KernelTime() time.Duration
	Close() error
}

// Open opens the device that spec describes: auto, cpu or cuda[:N[,N...]].
// Work on the CPU uses the given number of workers, as in [cpu.New].
//
// A GPU is used only if it passes a quick parity check. Unless spec numbers
// them, GPUs that do not are left out, with a call of warn if others remain.
// If auto chose a GPU that later fails, warn is called and the CPU takes over.
func Open(spec string, workers int, warn func(string)) (*Device, error) {
	c, err := parse(spec)
	if err != nil {
		return nil, err
	}
	if warn == nil {
		warn = func(string) {}
	}
	host := &Device{Backend: cpu.New(workers), Name: "cpu"}
	if c.kind == "cpu" {
		return host, nil
	}
	g, count, err := openGPUs(c.ordinals, warn)
	switch {
	case err != nil && c.kind == "auto":
		host.Reason = err.Error()
		return host, nil
	case err != nil:
		return nil, fmt.Errorf("cannot use %s: %w", spec, err)
	}
	d := &Device{Backend: g, Name: g.Name(), BatchPixels: g.BatchPixels(), GPUs: count, StandIn: g.StandIn(), gpus: g}
	if c.kind == "auto" {
		d.Backend, d.Reason = withFallback(g, host.Backend, warn), "the GPU passed the parity check"
	}
	return d, nil
}

// KernelTime returns the time that kernels have run so far, measured by
// events on the GPUs and summed over them. It is 0 on the CPU.
func (d *Device) KernelTime() time.Duration {
	if d.gpus == nil {
		return 0
	}
	return d.gpus.KernelTime()
}

// Close frees the device.
func (d *Device) Close() error {
	if d.gpus == nil {
		return nil
	}
	return d.gpus.Close()
}
