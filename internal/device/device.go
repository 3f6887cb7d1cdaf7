// Package device turns the --device flag into a solver.
package device

import (
	"errors"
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
	// StandIn is set if the GPU is emulated, so that its speed means nothing.
	StandIn bool
}

// Open opens the device that spec describes: auto, cpu or cuda[:N[,N...]].
// Work on the CPU uses the given number of workers, as in [cpu.New]. If auto
// chose a GPU that later fails, warn is called once and the CPU takes over.
func Open(spec string, workers int, warn func(string)) (*Device, error) {
	c, err := parse(spec)
	if err != nil {
		return nil, err
	}
	noCUDA := errors.New("this build has no CUDA backend; build one with `make cuda`")
	d := &Device{Backend: cpu.New(workers), Name: "cpu"}
	switch c.kind {
	case "cuda":
		return nil, fmt.Errorf("cannot use %s: %w", spec, noCUDA)
	case "auto":
		d.Reason = noCUDA.Error()
	}
	return d, nil
}

// KernelTime returns the time that kernels have run so far, measured by
// events on the GPUs and summed over them. It is 0 on the CPU.
func (d *Device) KernelTime() time.Duration { return 0 }

// Close frees the device.
func (d *Device) Close() error { return nil }
