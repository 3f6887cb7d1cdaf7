package offload

import (
	"context"
	"slices"
	"sync"

	"github.com/rqmf/rqmf/factor"
)

// A Pool is the devices that a job may use, with the policy for their faults.
type Pool interface {
	// Shared reports whether the cores work beside the devices. Then the job
	// starts at once, and waits for none of the calls below.
	Shared() bool
	// Devices returns those that take whole images.
	Devices(context.Context) []Device
	// Solver returns the devices as one backend, and the pixels to gather for a call, or nil if there is none.
	Solver(context.Context) (_ factor.Backend, batchPixels int64, _ error)
	// Excuse is told that a device has failed, and returns nil if the job may go on without it.
	Excuse(Device, error) error
}

// Programs hand a GPU to a job as a [factor.Backend], which knows only how to solve.
// So each open GPU is listed here, with the devices behind it.
var offers struct {
	sync.Mutex
	all []*alone
}

// Offer makes a backend's devices known to [DevicesOf] and [PoolOf], until withdraw is called.
func Offer(backend factor.Backend, devices []Device) (withdraw func()) {
	offers.Lock()
	defer offers.Unlock()
	offer := &alone{backend: backend, devices: devices}
	offers.all = append(offers.all, offer)
	return func() {
		offers.Lock()
		defer offers.Unlock()
		offers.all = slices.DeleteFunc(offers.all, func(other *alone) bool { return other == offer })
	}
}

// DevicesOf returns the devices behind a backend: none if it can only solve.
func DevicesOf(backend factor.Backend) []Device {
	offers.Lock()
	defer offers.Unlock()
	for _, offer := range offers.all {
		if offer.backend == backend {
			return offer.devices
		}
	}
	return nil
}

// PoolOf returns the pool of the devices behind a backend, or nil if it can only solve.
func PoolOf(backend factor.Backend, batchPixels int64) Pool {
	if devices := DevicesOf(backend); devices != nil {
		return alone{devices, backend, batchPixels}
	}
	return nil
}

// alone gives its devices all the work, and ends the job if one fails.
type alone struct {
	devices     []Device
	backend     factor.Backend
	batchPixels int64
}

func (alone) Shared() bool                       { return false }
func (a alone) Devices(context.Context) []Device { return a.devices }
func (a alone) Solver(context.Context) (factor.Backend, int64, error) {
	return a.backend, a.batchPixels, nil
}
func (alone) Excuse(_ Device, err error) error { return err }
