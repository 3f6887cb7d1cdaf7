//go:build cuda

package gpu

import (
	"fmt"
	"sync"
	"time"
	"unsafe"

	"gorgonia.org/cu"

	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/kernels"
)

// A kernel names a function in the module of one folder of package kernels.
type kernel struct {
	module, name string
	threads      int
}

// loadModules loads several side by side, as the driver takes a while to compile each.
func (c *card) loadModules(names []string) error {
	return parallel.For(len(names), len(names), func(i int) error {
		return c.inContext(func() error {
			_, err := c.module(names[i])
			return err
		})
	})
}

// module loads one at its first use. It must run in the card's context, as must all that follows.
func (c *card) module(name string) (cu.Module, error) {
	c.mu.Lock()
	load := c.modules[name]
	if load == nil {
		load = sync.OnceValues(func() (cu.Module, error) { return c.load(name) })
		c.modules[name] = load
	}
	c.mu.Unlock()
	return load()
}

// load prefers machine code, if this build has any that the driver takes.
func (c *card) load(name string) (module cu.Module, _ error) {
	text, err := kernels.Module(name)
	if err != nil {
		return module, err
	}
	code := kernels.MachineCode(text, c.info.Major, c.info.Minor)
	if code != nil {
		module, err = cu.LoadData(string(code))
	}
	if code == nil || err != nil {
		module, err = cu.LoadData(text)
	}
	if err != nil {
		return module, fmt.Errorf("loading the kernels: %w", err)
	}
	c.atClose(module.Unload)
	return module, nil
}

func (c *card) function(k kernel) (cu.Function, error) {
	c.mu.Lock()
	function, found := c.functions[k.name]
	c.mu.Unlock()
	if found {
		return function, nil
	}
	module, err := c.module(k.module)
	if err != nil {
		return function, err
	}
	if function, err = module.Function(k.name); err != nil {
		return function, fmt.Errorf("%s: %w", k.name, err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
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
	c.mu.Lock()
	defer c.mu.Unlock()
	c.kernelTimes[name] += took
}
