package pipeline

import (
	"bytes"
	"context"
	"image"
	"image/jpeg"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/profile/offload"
)

// These tests run on a clock that moves only while all wait, so no work takes any time.
// With the build tag cuda they run on a GPU too.

type opener func(*testing.T) offload.Device

func mock(*testing.T) offload.Device { return nil }

func TestASlowSoundDevice(t *testing.T)       { testASlowSoundDevice(t, mock) }
func TestAStalledDeviceWithPNGs(t *testing.T) { testAStalledDeviceWithPNGs(t, mock) }

// holdTheCore keeps the only core on the first image until release is called. The device opens once the core is there.
func holdTheCore(t *testing.T, pool *testPool, firstSide int) (release func()) {
	t.Helper()
	held, hold := context.WithCancel(t.Context())
	released, release := context.WithCancel(t.Context())
	beforeDecoding(t, func(side int) {
		if side == firstSide {
			hold()
			<-released.Done()
		}
	})
	pool.opening = func() { <-held.Done() }
	return release
}

func testASlowSoundDevice(t *testing.T, open opener) {
	t.Helper()
	for side, onTime := range map[int]bool{100: false, 900: true} {
		folder, picture := filepath.Dir(listSquares(t, 7).Path(0)), image.NewGray(image.Rect(0, 0, side, side))
		var file bytes.Buffer
		for i := range picture.Pix {
			picture.Pix[i] = byte(i / side)
		}
		check(t, jpeg.Encode(&file, picture, nil))
		check(t, os.WriteFile(filepath.Join(folder, "photo.jpg"), file.Bytes(), 0o666))
		synctest.Test(t, func(t *testing.T) {
			listing, err := source.List(t.Context(), []string{folder}, source.Options{})
			check(t, err)
			pool := &testPool{device: open(t), shared: true}
			release := holdTheCore(t, pool, 7)
			pool.beforeBatch = func() error {
				release()
				time.Sleep(leastPatience + 75*time.Millisecond)
				return nil
			}
			if got := runAll(t, Config{Listing: listing, Workers: 1, Devices: pool}); got[1].OnGPU != onTime {
				t.Errorf("the device finished a photo with sides of %d: %v", side, got[1].OnGPU)
			}
			time.Sleep(time.Second) // for the late call to end
		})
	}
}

func testAStalledDeviceWithPNGs(t *testing.T, open opener) {
	t.Helper()
	listing := listSquares(t, append([]int{7}, slices.Repeat([]int{40}, 30)...)...)
	want := runAll(t, Config{Listing: listing, Workers: 1})
	for _, inItsWork := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			pool, stalled := &testPool{device: open(t), shared: true}, make(chan struct{})
			defer close(stalled)
			release := holdTheCore(t, pool, 7)
			pool.beforeTrack = func() {
				if release(); !inItsWork {
					<-stalled
				}
			}
			pool.beforeBatch = func() error { <-stalled; return nil }
			// There is memory for the pixels of two images, and the device would hold it all.
			start, memory := time.Now(), 2*pixelsNeed(40, 40)/4*10+10
			if got := runAll(t, Config{Listing: listing, Workers: 1, Memory: memory, Devices: pool}); !reflect.DeepEqual(got, want) {
				t.Error("the results are not the CPU's")
			}
			if waited := time.Since(start); waited == 0 || waited > 3*leastPatience {
				t.Errorf("the job waited %v for the device", waited)
			}
		})
	}
}
