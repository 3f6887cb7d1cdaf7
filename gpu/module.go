//go:build cuda

package gpu

import (
	"fmt"
	"time"
	"unsafe"

	"gorgonia.org/cu"

	"github.com/rqmf/rqmf/kernels"
)

// A kernel names a function in the PTX of one folder of package kernels.
type kernel struct {
	module, name string
	threads      int
}

// function loads a module when the first of its kernels is needed, as the
// driver takes a while to compile one. It must run in the card's context.
func (c *card) function(k kernel) (cu.Function, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if function, found := c.functions[k.name]; found {
		return function, nil
	}
	module, found := c.modules[k.module]
	if !found {
		text, err := kernels.Module(k.module)
		if err != nil {
			return cu.Function{}, err
		}
		if module, err = cu.LoadData(text); err != nil {
			return cu.Function{}, fmt.Errorf("loading the kernels: %w", err)
		}
		c.modules[k.module] = module
		c.cleanups.add(module.Unload)
	}
	function, err := module.Function(k.name)
	if err != nil {
		return function, fmt.Errorf("%s: %w", k.name, err)
	}
	c.functions[k.name] = function
	return function, nil
}

// launchOn queues a kernel. gorgonia.org/cu reads eight bytes for every argument.
func (c *card) launchOn(stream cu.Stream, function cu.Function, blocks, threads int, arguments []uint64) error {
	pointers := make([]unsafe.Pointer, len(arguments))
	for i := range arguments {
		pointers[i] = unsafe.Pointer(&arguments[i])
	}
	c.launches.Add(1)
	return function.Launch(blocks, 1, 1, threads, 1, 1, 0, stream, pointers)
}

func (c *card) addKernelTime(name string, took time.Duration) {
	c.kernelTime.Add(int64(took))
	c.mu.Lock()
	defer c.mu.Unlock()
	c.kernelTimes[name] += took
}
