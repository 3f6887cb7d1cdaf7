//go:build cuda

package gpu

// #cgo LDFLAGS: -ldl
// #include <stdlib.h>
// #include "driver.h"
import "C"

import (
	"errors"
	"fmt"
	"os"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync"
	"unsafe"

	"gorgonia.org/cu"
)

// What the embedded PTX needs.
const (
	oldestDriver     = 12000
	oldestCapability = 7
)

var loadDriver = sync.OnceValue(func() error {
	// By default the driver has eight queues, so that tracks would wait for each other's kernels.
	if _, set := os.LookupEnv("CUDA_DEVICE_MAX_CONNECTIONS"); !set {
		_ = os.Setenv("CUDA_DEVICE_MAX_CONNECTIONS", "32") // only the speed depends on it
	}
	runtime.LockOSThread() // dlerror's text belongs to the thread
	defer runtime.UnlockOSThread()
	if cause := C.rqmf_load_driver(); cause != nil {
		return fmt.Errorf("found no NVIDIA driver (%s); install version 525 or later, or start the container with --gpus all",
			C.GoString(cause))
	}
	return nil
})

// Driver starts NVIDIA's driver and returns the version of CUDA that it
// supports, such as "12.4". An error says what is missing and how to get it.
func Driver() (string, error) {
	if err := loadDriver(); err != nil {
		return "", err
	}
	number := cu.Version()
	if number < 0 {
		return "", errors.New("libcuda.so.1 does not give its version; reinstall the NVIDIA driver")
	}
	version := fmt.Sprintf("%d.%d", number/1000, number%1000/10)
	if number < oldestDriver {
		return version, fmt.Errorf("the NVIDIA driver supports CUDA %s, and 12.0 is needed; install version 525 or later", version)
	}
	if err := asError(C.cuInit(0)); err != nil {
		return version, fmt.Errorf("the NVIDIA driver does not start: %w; check nvidia-smi and CUDA_VISIBLE_DEVICES", explain(err))
	}
	return version, nil
}

// Info describes one GPU.
type Info struct {
	Ordinal         int
	Name            string
	Major, Minor    int // the compute capability
	Multiprocessors int
	MemoryBytes     int64
}

// StandIn reports whether the GPU is emulated, so that its speed means nothing.
func (i Info) StandIn() bool { return strings.Contains(i.Name, "stand-in") }

// InUse reports whether a program is computing on the GPU, which includes this one once it has opened it.
// It makes no context, and so takes none of the GPU's memory. Without the driver's NVML library it reports false.
func (i Info) InUse() bool {
	var uuid C.CUuuid
	if C.cuDeviceGetUuid_v2(&uuid, C.CUdevice(i.Ordinal)) != C.CUDA_SUCCESS {
		return false
	}
	b := C.GoBytes(unsafe.Pointer(&uuid), C.sizeof_CUuuid)
	return slices.ContainsFunc([]string{"GPU", "MIG"}, func(kind string) bool {
		name := C.CString(fmt.Sprintf("%s-%x-%x-%x-%x-%x", kind, b[:4], b[4:6], b[6:8], b[8:10], b[10:]))
		defer C.free(unsafe.Pointer(name))
		return C.rqmf_is_computing(name) != 0
	})
}

func (i Info) String() string { return fmt.Sprintf("cuda:%d (%s)", i.Ordinal, i.Name) }

// List describes the GPUs that the driver offers.
func List() ([]Info, error) {
	if _, err := Driver(); err != nil {
		return nil, err
	}
	count, err := cu.NumDevices()
	if err != nil {
		return nil, fmt.Errorf("counting the GPUs: %w", explain(err))
	}
	all := make([]Info, count)
	for i := range all {
		if all[i], err = describe(i); err != nil {
			return nil, fmt.Errorf("asking about cuda:%d: %w", i, explain(err))
		}
	}
	return all, nil
}

func describe(ordinal int) (Info, error) {
	device, err := cu.GetDevice(ordinal)
	if err != nil {
		return Info{}, err
	}
	info := Info{Ordinal: ordinal}
	if info.Name, err = device.Name(); err != nil {
		return info, err
	}
	if info.Major, err = device.Attribute(cu.ComputeCapabilityMajor); err != nil {
		return info, err
	}
	if info.Minor, err = device.Attribute(cu.ComputeCapabilityMinor); err != nil {
		return info, err
	}
	if info.Multiprocessors, err = device.Attribute(cu.MultiprocessorCount); err != nil {
		return info, err
	}
	info.MemoryBytes, err = device.TotalMem()
	return info, err
}

// allocatePinned returns page-locked memory, which gorgonia.org/cu does not offer.
func allocatePinned(size int) ([]byte, error) {
	var memory unsafe.Pointer
	if err := asError(C.cuMemAllocHost(&memory, C.size_t(size))); err != nil {
		return nil, err
	}
	return unsafe.Slice((*byte)(memory), size), nil
}

// asError gives a status the unexported type of gorgonia.org/cu's errors.
func asError(status C.CUresult) error {
	if status == C.CUDA_SUCCESS {
		return nil
	}
	err, _ := reflect.ValueOf(status).Convert(reflect.TypeOf(cu.Success)).Interface().(error)
	return err
}

// explain adds the driver's own words to one of its errors.
func explain(err error) error {
	status := cu.Success
	var text *C.char
	if !errors.As(err, &status) || C.cuGetErrorString(C.CUresult(status), &text) != C.CUDA_SUCCESS {
		return err
	}
	return fmt.Errorf("%w (%s)", err, C.GoString(text))
}
