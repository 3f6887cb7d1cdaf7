//go:build !cuda

package device

import (
	"context"
	"errors"
	"time"

	"github.com/rqmf/rqmf/factor"
)

var errNoCUDA = errors.New("this build has no CUDA backend, which `make cuda` in the source adds")

const hasCUDA = false

// gpus stands for a *gpu.Backend.
type gpus interface {
	factor.Backend
	BatchPixels() int64
	StandIn() bool
	KernelTime() time.Duration
	KernelTimes() map[string]time.Duration
	Close() error
}

func listGPUs(bool) (_ []int, inUse []string, _ error) { return nil, nil, errNoCUDA }

func openGPU(int) (gpus, error) { return nil, errNoCUDA }

func join([]*card) gpus { return nil }

func withFallback(first, _ factor.Backend, _ func(string)) factor.Backend { return first }

func surveyGPUs(context.Context, *Report, bool) error { return errNoCUDA }
