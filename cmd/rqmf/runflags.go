package main

import (
	"errors"
	"runtime"
	"runtime/debug"
	"sync"

	"github.com/spf13/pflag"

	"github.com/rqmf/rqmf/batch"
	"github.com/rqmf/rqmf/cmd/rqmf/internal/device"
)

// machineFlags declares the flags that change only a job's speed. What it returns
// applies them to a job, and gives the devices, which the caller must close.
func machineFlags(flags *pflag.FlagSet) func(*console, *batch.Job) (*device.Pool, error) {
	spec := flags.String("device", "auto", "work on `DEVICE`: cpu, cuda[:N[,N...]], or auto for the cores and any GPUs together")
	workers := workersFlag(flags)
	var memory byteSize
	flags.Var(&memory, "memory", "cap the images in progress at this much memory (default by device and cores)")

	return func(con *console, job *batch.Job) (_ *device.Pool, err error) {
		if job.Workers, err = useWorkers(*workers); err != nil {
			return nil, err
		}
		devices, err := device.NewPool(*spec, job.Workers, func(message string) { con.warn("%s", message) })
		if errors.Is(err, device.ErrSpec) {
			return nil, usageError{err}
		} else if err != nil {
			return nil, err
		}
		job.Memory, job.Devices = int64(memory), devices.ForJob()
		return devices, nil
	}
}

func (c *console) closeDevices(devices *device.Pool) {
	if err := devices.Close(); err != nil {
		c.warn("%v", err)
	}
}

// follow shows a job's progress, warnings and skips until stop is called.
func (c *console) follow(job *batch.Job) (stop func()) {
	meter, heapLimit := c.startMeter(), debug.SetMemoryLimit(-1)
	meter.set("listing the inputs", 0, 0)
	listed := sync.OnceFunc(func() { limitHeap(job, heapLimit) })
	job.OnProgress = func(p batch.Progress) {
		listed()
		meter.set(string(p.Phase), p.Done, p.Total)
	}
	job.OnSkip = func(path string, cause error) { c.warn("skipped %s: %v", path, cause) }
	job.OnWarning = func(message string) { c.warn("%s", message) }
	return func() {
		meter.stop()
		debug.SetMemoryLimit(heapLimit)
	}
}

// limitHeap has the collector keep garbage within the job's budget too, on top of what the listing took.
func limitHeap(job *batch.Job, most int64) {
	const leastRoom = 16 << 20 // with less, the collector would never rest
	if job.Memory == 0 {
		return
	}
	room := job.Memory / 4 * 3 // the rest is for the program's code
	if job.Devices != nil {
		room = job.Memory / 5 * 2 // and for a GPU's pinned memory
	}
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	debug.SetMemoryLimit(min(int64(stats.Sys-stats.HeapReleased)+max(room, leastRoom), most))
}
