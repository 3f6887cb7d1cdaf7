package device

import (
	"context"
	"runtime"

	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/factor/parity"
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
			test := Test{Name: c.Name, Passed: true}
			if err := c.Run(ctx, backend); err != nil {
				test.Passed, test.Error = false, err.Error()
				e.Problem = "it fails the parity suite"
			}
			e.Tests = append(e.Tests, test)
		}
	}
	e.Usable = e.Problem == ""
}
