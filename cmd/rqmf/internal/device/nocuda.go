//go:build !cuda

package device

import (
	"context"
	"errors"

	"github.com/rqmf/rqmf/factor"
)

var errNoCUDA = errors.New("this build has no CUDA backend, which `make cuda` in the source adds")

func openGPUs([]int, func(string)) (gpus, int, error) { return nil, 0, errNoCUDA }

func withFallback(first, _ factor.Backend, _ func(string)) factor.Backend { return first }

func surveyGPUs(context.Context, *Report, bool) error { return errNoCUDA }
