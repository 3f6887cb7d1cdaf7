package offload

import (
	"context"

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

// PoolOf returns the pool that a job's backend is or stands for, or nil if it can only solve.
func PoolOf(backend factor.Backend, batchPixels int64) Pool {
	switch b := backend.(type) {
	case Pool:
		return b
	case Device:
		return alone{b, backend, batchPixels}
	}
	return nil
}

// alone gives one device all the work, and ends the job if it fails.
type alone struct {
	device      Device
	backend     factor.Backend
	batchPixels int64
}

func (alone) Shared() bool                       { return false }
func (a alone) Devices(context.Context) []Device { return []Device{a.device} }
func (a alone) Solver(context.Context) (factor.Backend, int64, error) {
	return a.backend, a.batchPixels, nil
}
func (alone) Excuse(_ Device, err error) error { return err }
