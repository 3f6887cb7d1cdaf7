//go:build cuda

package device

import (
	"context"
	"errors"
	"fmt"

	"github.com/rqmf/rqmf/gpu"
)

const hasCUDA = true

type gpus = *gpu.Backend

// listGPUs may leave out those on which another program is computing, and then names them.
func listGPUs(onlyFree bool) (ordinals []int, inUse []string, _ error) {
	all, err := gpu.List()
	for _, info := range all {
		if onlyFree && info.InUse() {
			inUse = append(inUse, info.String())
		} else {
			ordinals = append(ordinals, info.Ordinal)
		}
	}
	if err == nil && len(all) == 0 {
		err = errors.New("the NVIDIA driver offers no GPU; check nvidia-smi and CUDA_VISIBLE_DEVICES")
	}
	return ordinals, inUse, err
}

func openGPU(ordinal int) (gpus, error) { return gpu.Open(ordinal) }

func join(cards []*card) gpus {
	backends := make([]*gpu.Backend, len(cards))
	for i, c := range cards {
		backends[i] = c.gpus
	}
	return gpu.Join(backends...)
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
			StandIn: info.StandIn(), InUse: info.InUse(),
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
