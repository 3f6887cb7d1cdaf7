//go:build cuda

package pipeline

import (
	"testing"

	"github.com/rqmf/rqmf/gpu"
	"github.com/rqmf/rqmf/internal/profile/offload"
)

func openGPU(t *testing.T) offload.Device {
	t.Helper()
	backend, err := gpu.Open(0)
	check(t, err)
	t.Cleanup(func() { check(t, backend.Close()) })
	return offload.DevicesOf(backend)[0]
}

func TestASlowSoundGPU(t *testing.T)       { testASlowSoundDevice(t, openGPU) }
func TestAStalledGPUWithPNGs(t *testing.T) { testAStalledDeviceWithPNGs(t, openGPU) }
