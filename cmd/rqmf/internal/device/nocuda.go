//go:build !cuda

package device

import (
	"context"
	"errors"

	"github.com/rqmf/rqmf/factor"
)

var errNoCUDA = errors.New("this build has no CUDA backend, which `make cuda` in the source adds")

const hasCUDA = false

func listGPUs() ([]int, error) { return nil, errNoCUDA }

func openGPU(int) (gpus, error) { return nil, errNoCUDA }

func join([]*card) gpus { return nil }

func withFallback(first, _ factor.Backend, _ func(string)) factor.Backend { return first }

func surveyGPUs(context.Context, *Report, bool) error { return errNoCUDA }
