package device

import (
	"context"
	"runtime"

	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/factor/parity"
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
	if device, ok := backend.(offload.Device); ok {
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
		name string
		offload.Settings
	}{
		{"whole images", offload.Settings{Qualities: []float64{75}, Iterations: 1}},
		{"extreme qualities", offload.Settings{Qualities: []float64{1, 100}, Iterations: 1}},
		{"full-size chroma, no iterations", offload.Settings{Qualities: []float64{90}, Chroma444: true}},
		{"shrinking, many iterations", offload.Settings{Qualities: []float64{50}, Iterations: 4, ShortSide: 256}},
	}
	if !selfTest {
		cases = cases[:1]
	}
	for _, profile := range []string{"rate", "train"} {
		for _, c := range cases {
			c.Profile, c.HostMemory = profile, 16<<20
			encoder, err := device.Start(ctx, c.Settings)
			if err == nil {
				err = encoder.Close()
			}
			if selfTest {
				e.note(profile+" profile, "+c.name, err)
			} else if err != nil && e.Problem == "" {
				e.Problem = err.Error()
			}
		}
	}
}
