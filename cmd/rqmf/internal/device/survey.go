package device

import (
	"context"
	"fmt"
	"runtime"

	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/factor/parity"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/profile/offload"
)

// A Report describes every device of this machine.
type Report struct {
	Driver  string  `json:"cuda_driver,omitempty"`  // the version of CUDA that it supports
	Problem string  `json:"cuda_problem,omitempty"` // why no GPU is listed
	Devices []Entry `json:"devices"`                // the CPU first
}

// An Entry describes one device.
type Entry struct {
	Device      string `json:"device"` // as --device names it
	Name        string `json:"name"`
	Cores       int    `json:"cores"` // of a GPU, its multiprocessors
	Capability  string `json:"compute_capability,omitempty"`
	MemoryBytes int64  `json:"memory_bytes,omitempty"`
	StandIn     bool   `json:"stand_in,omitempty"`
	InUse       bool   `json:"in_use,omitempty"` // by another program, so that auto leaves it alone
	Usable      bool   `json:"usable"`
	Problem     string `json:"problem,omitempty"` // why it is not usable
	Tests       []Test `json:"tests,omitempty"`
}

// A Test is the outcome of one case of the parity suite.
type Test struct {
	Name   string `json:"name"`
	Passed bool   `json:"passed"`
	Error  string `json:"error,omitempty"`
}

// Survey opens each device and gives it the quick parity check, or with
// selfTest the whole suite. It fails only if ctx ends.
func Survey(ctx context.Context, selfTest bool) (*Report, error) {
	host := Entry{Device: "cpu", Name: runtime.GOOS + "/" + runtime.GOARCH, Cores: runtime.GOMAXPROCS(0)}
	host.check(ctx, cpu.New(0), selfTest)
	r := &Report{Devices: []Entry{host}}
	if err := surveyGPUs(ctx, r, selfTest); err != nil {
		r.Problem = err.Error()
	}
	return r, ctx.Err()
}

func (e *Entry) check(ctx context.Context, backend factor.Backend, selfTest bool) {
	if err := parity.Quick(ctx, backend); err != nil {
		e.Problem = err.Error()
	}
	if selfTest {
		for _, c := range parity.Cases() {
			e.note(c.Name, c.Run(ctx, backend))
		}
	}
	for _, device := range offload.DevicesOf(backend) {
		e.checkEncoders(ctx, device, selfTest)
	}
	e.Usable = e.Problem == ""
}

func (e *Entry) note(test string, err error) {
	e.Tests = append(e.Tests, Test{Name: test, Passed: err == nil})
	if err != nil {
		e.Tests[len(e.Tests)-1].Error, e.Problem = err.Error(), "it fails the parity suite"
	}
}

// checkEncoders covers the kernels from file to payload. To start an encoder is to check them.
func (e *Entry) checkEncoders(ctx context.Context, device offload.Device, selfTest bool) {
	cases := []struct {
		name      string
		options   profile.Options
		shortSide int
	}{
		{"whole images", profile.Options{}, 0},
		{"full-size chroma, no iterations", profile.Options{Chroma: 444, Iterations: new(0)}, 0},
		{"shrinking, many iterations", profile.Options{Iterations: new(4)}, 256},
		{"a target of PSNR", profile.Options{PSNR: 35}, 0},
	}
	if !selfTest {
		cases = cases[:1]
	}
	for _, name := range []profile.Name{profile.Rate, profile.Train} {
		for _, c := range cases {
			c.options.Profile = name
			if err := start(ctx, device, c.options, c.shortSide); selfTest {
				e.note(fmt.Sprintf("%s profile, %s", name, c.name), err)
			} else if err != nil && e.Problem == "" {
				e.Problem = err.Error()
			}
		}
	}
}

func start(ctx context.Context, device offload.Device, options profile.Options, shortSide int) error {
	options, err := options.Resolve()
	if err != nil {
		return err
	}
	encoder, err := device.Start(ctx, offload.Settings{Tries: []profile.Options{options}, ShortSide: shortSide, HostMemory: 16 << 20})
	if err != nil {
		return err
	}
	return encoder.Close()
}
