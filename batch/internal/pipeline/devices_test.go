package pipeline

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"image/jpeg"
	"os"
	"path/filepath"
	"reflect"
	"sync/atomic"
	"testing"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/fixtures/synth"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/profile/offload"
)

var errDevice = errors.New("the device failed")

// A mockPool is one device, which does on the CPU what a GPU does. It declines images that are 13 wide.
type mockPool struct {
	factor.Reference
	shared      bool
	opening     func()
	beforeBatch func() error

	files, planes, excused atomic.Int64
}

func (m *mockPool) Shared() bool { return m.shared }
func (m *mockPool) Close() error { return nil }

func (m *mockPool) Solver(context.Context) (factor.Backend, int64, error) { return nil, 0, nil }

func (m *mockPool) Devices(context.Context) []offload.Device {
	if m.opening != nil {
		m.opening()
	}
	return []offload.Device{m}
}

func (m *mockPool) Excuse(_ offload.Device, err error) error {
	if m.excused.Add(1); m.shared {
		return nil
	}
	return err
}

func (m *mockPool) Start(context.Context, offload.Settings) (offload.Encoder, error) { return m, nil }

func (m *mockPool) Capacity() offload.Capacity {
	return offload.Capacity{Calls: 2, Images: 5, Bytes: 1 << 20}
}

func (m *mockPool) Encode(ctx context.Context, batch []*offload.Image) error {
	if m.beforeBatch != nil {
		if err := m.beforeBatch(); err != nil {
			return err
		}
	}
	for _, item := range batch {
		img := item.Planes
		if img != nil {
			m.planes.Add(1)
		} else {
			m.files.Add(1)
			img, _, _ = imagefile.Decode(item.File, imagefile.Options{Want: raster.YCbCr420})
		}
		if item.Declined = img == nil || img.Width == 13; item.Declined {
			continue
		}
		encoder, _ := profile.NewEncoder(profile.Options{}, nil, 1)
		encoded, err := encoder.Encode(ctx, img)
		if err != nil {
			return err
		}
		_, start, _ := profile.ParseHeader(encoded.Data)
		size, n := binary.Uvarint(encoded.Data[start:])
		bands := [][]byte{encoded.Data[start+n:][:size]}
		item.Width, item.Height, item.Layout, item.Payloads = img.Width, img.Height, img.Layout, [][][]byte{bands}
	}
	return nil
}

// listMixed lists 8 PNGs, one of them 13 wide, among the JPEGs.
func listMixed(t *testing.T) *source.Listing {
	t.Helper()
	return listJPEGs(t, filepath.Dir(listSquares(t, 8, 13, 20, 40, 9, 33, 8, 16).Path(0)))
}

// listJPEGs adds 30 to a folder, of which one is 13 wide and one is cut.
func listJPEGs(t *testing.T, folder string) *source.Listing {
	t.Helper()
	for i := range 30 {
		var file bytes.Buffer
		check(t, jpeg.Encode(&file, synth.Photo(2, 10+i, 40), nil))
		if i == 20 {
			file.Truncate(file.Len() - 40)
		}
		check(t, os.WriteFile(filepath.Join(folder, fmt.Sprintf("%02d.jpg", i)), file.Bytes(), 0o666))
	}
	listing, err := source.List(t.Context(), []string{folder}, source.Options{})
	check(t, err)
	return listing
}

// sameAsCPU runs a listing on a pool, and returns how many images the device finished.
func sameAsCPU(t *testing.T, config Config, pool *mockPool) (onGPU int) {
	t.Helper()
	want := runAll(t, Config{Listing: config.Listing, MaxSide: config.MaxSide, Workers: 1})
	config.Backend = pool
	for i, got := range runAll(t, config) {
		if got.OnGPU {
			onGPU++
		}
		if got.OnGPU = false; !reflect.DeepEqual(got, want[i]) {
			t.Errorf("input %d gave %+v, want %+v", i, got, want[i])
		}
	}
	return onGPU
}

func TestADeviceTakesAllThatItCan(t *testing.T) {
	listing := listMixed(t)
	for _, memory := range []int64{0, 300e3, 1} {
		pool := &mockPool{}
		onGPU := sameAsCPU(t, Config{Listing: listing, Workers: 2, Memory: memory}, pool)
		if onGPU != 35 || pool.files.Load() != 30 || pool.planes.Load() != 8 {
			t.Errorf("with memory %d it finished %d of %d files and %d planes", memory, onGPU, pool.files.Load(), pool.planes.Load())
		}
	}
	pool := &mockPool{}
	if sameAsCPU(t, Config{Listing: listing, Workers: 2, MaxSide: 30}, pool); pool.files.Load() != 0 {
		t.Errorf("%d files went up that the host must shrink", pool.files.Load())
	}
}

func TestAFaultEndsARunThatHasNoCoresBesideIt(t *testing.T) {
	config := Config{Listing: listMixed(t), Workers: 2, Backend: &mockPool{beforeBatch: func() error { return errDevice }}}
	if _, err := tryAll(t, config); !errors.Is(err, errDevice) {
		t.Errorf("got %v", err)
	}
}

func TestTheCoresDoNotWaitForADeviceToOpen(t *testing.T) {
	pool := &mockPool{shared: true, opening: func() { <-t.Context().Done() }}
	if onGPU := sameAsCPU(t, Config{Listing: listMixed(t), Workers: 2}, pool); onGPU != 0 {
		t.Errorf("%d images came from a device that never opened", onGPU)
	}
}

func TestTheCoresTakeOverFromADevice(t *testing.T) {
	listing := listJPEGs(t, t.TempDir())
	want := runAll(t, Config{Listing: listing, Workers: 1})
	for name, misbehave := range map[string]func(ctx context.Context) error{
		"that fails": func(context.Context) error { return errDevice },
		"that hangs": func(ctx context.Context) error { <-ctx.Done(); return errDevice },
	} {
		t.Run(name, func(t *testing.T) {
			// The only core waits until the device holds a batch.
			called, release := context.WithCancel(t.Context())
			beforeDecoding(t, func(int) { <-called.Done() })
			pool := &mockPool{shared: true, beforeBatch: func() error { release(); return misbehave(t.Context()) }}
			if got := runAll(t, Config{Listing: listing, Workers: 1, Backend: pool}); !reflect.DeepEqual(got, want) {
				t.Error("the results are not the CPU's")
			}
		})
	}
}
