//go:build cuda

package device

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/rqmf/rqmf/factor/parity"
	"github.com/rqmf/rqmf/gpu"
	"github.com/rqmf/rqmf/internal/base/parallel"
)

// openGPUs opens all the given GPUs, or with none given, those that work.
func openGPUs(ordinals []int, warn func(string)) (_ gpus, count int, _ error) {
	needsAll := ordinals != nil
	if !needsAll {
		all, err := gpu.List()
		if err != nil {
			return nil, 0, err
		}
		for _, info := range all {
			ordinals = append(ordinals, info.Ordinal)
		}
	}
	opened, failures := make([]*gpu.Backend, len(ordinals)), make([]error, len(ordinals))
	parallel.Each(len(ordinals), len(ordinals), func(i int) { // a context takes a while to start
		opened[i], failures[i] = openChecked(ordinals[i])
	})
	opened = slices.DeleteFunc(opened, func(b *gpu.Backend) bool { return b == nil })
	failures = slices.DeleteFunc(failures, func(err error) bool { return err == nil })
	switch {
	case len(ordinals) == 0:
		return nil, 0, errors.New("the NVIDIA driver offers no GPU; check nvidia-smi and CUDA_VISIBLE_DEVICES")
	case len(opened) == 0:
		return nil, 0, failures[0]
	case needsAll && len(failures) > 0:
		_ = gpu.Join(opened...).Close() // the failure is what matters
		return nil, 0, failures[0]
	}
	for _, err := range failures {
		warn(fmt.Sprintf("leaving out a GPU: %v", err))
	}
	return gpu.Join(opened...), len(opened), nil
}

func openChecked(ordinal int) (*gpu.Backend, error) {
	b, err := gpu.Open(ordinal)
	if err != nil {
		return nil, err
	}
	if err := parity.Quick(context.Background(), b); err != nil {
		_ = b.Close() // the failure is what matters
		return nil, fmt.Errorf("%w; please report the output of `rqmf devices --selftest`", err)
	}
	return b, nil
}

func surveyGPUs(ctx context.Context, r *Report, selfTest bool) (err error) {
	if r.Driver, err = gpu.Driver(); err != nil {
		return err
	}
	all, err := gpu.List()
	for _, info := range all {
		e := Entry{
			Device: fmt.Sprintf("cuda:%d", info.Ordinal), Name: info.Name, Cores: info.Multiprocessors,
			Capability: fmt.Sprintf("%d.%d", info.Major, info.Minor), MemoryBytes: info.MemoryBytes,
			StandIn: info.StandIn(),
		}
		if b, err := gpu.Open(info.Ordinal); err != nil {
			e.Problem = err.Error()
		} else {
			e.check(ctx, b, selfTest)
			if err := b.Close(); err != nil && e.Usable {
				e.Usable, e.Problem = false, err.Error()
			}
		}
		r.Devices = append(r.Devices, e)
	}
	return err
}
