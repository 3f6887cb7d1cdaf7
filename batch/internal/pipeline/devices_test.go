package pipeline

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"image/jpeg"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/fixtures/synth"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/image/resize"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/profile/offload"
	"github.com/rqmf/rqmf/internal/store/shard"
)

var errDevice = errors.New("the device failed")

// A testPool has one device, and can get in its way.
type testPool struct {
	device      offload.Device
	shared      bool
	opening     func()
	beforeTrack func()
	beforeBatch func() error
	afterBatch  func([]*offload.Image)

	files, planes atomic.Int64
	excused       atomic.Pointer[error]
}

func (p *testPool) Name() string { return "the device" }
func (p *testPool) Shared() bool { return p.shared }

func (p *testPool) Solver(context.Context) (factor.Backend, int64, error) { return nil, 0, nil }

func (p *testPool) Devices(context.Context) []offload.Device {
	if p.opening != nil {
		p.opening()
	}
	if p.excused.Load() != nil {
		return nil
	}
	return []offload.Device{p}
}

func (p *testPool) Excuse(_ offload.Device, err error) error {
	if p.excused.Store(&err); p.shared {
		return nil
	}
	return err
}

func (p *testPool) Start(ctx context.Context, s offload.Settings) (offload.Encoder, error) {
	if p.device == nil {
		return watchedEncoder{mockEncoder(s), p}, nil
	}
	encoder, err := p.device.Start(ctx, s)
	return watchedEncoder{encoder, p}, err
}

type watchedEncoder struct {
	offload.Encoder
	pool *testPool
}

func (e watchedEncoder) Track(ctx context.Context, inboxBytes int) (offload.Track, error) {
	if e.pool.beforeTrack != nil {
		e.pool.beforeTrack()
	}
	track, err := e.Encoder.Track(ctx, inboxBytes)
	if err != nil {
		return nil, err
	}
	return watchedTrack{track, e.pool}, nil
}

type watchedTrack struct {
	offload.Track
	pool *testPool
}

func (t watchedTrack) Encode(ctx context.Context, batch []*offload.Image) error {
	p := t.pool
	if p.beforeBatch != nil {
		if err := p.beforeBatch(); err != nil {
			return err
		}
	}
	for _, img := range batch {
		if img.Planes != nil {
			p.planes.Add(1)
		} else {
			p.files.Add(1)
		}
	}
	err := t.Track.Encode(ctx, batch)
	if p.afterBatch != nil {
		p.afterBatch(batch)
	}
	return err
}

// A mockEncoder does on the CPU what a GPU does. It declines images that are 13 wide.
type mockEncoder offload.Settings

func (mockEncoder) Close() error { return nil }

func (mockEncoder) Capacity() offload.Capacity {
	return offload.Capacity{Tracks: 2, Images: 5, Bytes: 1 << 20}
}

func (e mockEncoder) Track(_ context.Context, inboxBytes int) (offload.Track, error) {
	goal := resize.Goal{ShortSide: e.ShortSide, MaxSide: e.MaxSide, Layout: e.Tries[0].InputLayout()}
	return mockTrack{e.Tries[0], goal, make([]byte, min(inboxBytes, 3000))}, nil
}

type mockTrack struct {
	options profile.Options
	goal    resize.Goal
	inbox   []byte
}

func (t mockTrack) Inbox() []byte { return t.inbox }
func (t mockTrack) Release()      { clear(t.inbox) }

func (t mockTrack) Encode(ctx context.Context, batch []*offload.Image) error {
	for _, item := range batch {
		img := item.Planes
		if img == nil {
			img, _, _ = imagefile.Decode(item.File, imagefile.Options{Want: t.goal.Layout, Goal: t.goal})
		}
		if img == nil || img.Width == 13 {
			continue
		}
		encoder, _ := profile.NewEncoder(t.options, nil, 1)
		encoded, err := encoder.Encode(ctx, img)
		if err != nil {
			return err
		}
		item.Width, item.Height, item.Results = img.Width, img.Height, []profile.Encoded{encoded}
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
		data := file.Bytes()
		if i%3 == 0 { // a colour profile, and the index of a second picture
			icc := append([]byte("ICC_PROFILE\x00\x01\x01"), synth.WideProfile()...)
			more := append([]byte("MPF\x00MM\x00*\x00\x00\x00\x08\x00\x01\xb0\x02\x00\x07\x00\x00\x00\x20\x00\x00\x00\x16"), make([]byte, 32)...)
			for _, body := range [][]byte{icc, more} {
				data = slices.Concat(data[:2], []byte{0xff, 0xe2, byte((len(body) + 2) >> 8), byte(len(body) + 2)}, body, data[2:])
			}
		}
		check(t, os.WriteFile(filepath.Join(folder, fmt.Sprintf("%02d.jpg", i)), data, 0o666))
	}
	listing, err := source.List(t.Context(), []string{folder}, source.Options{})
	check(t, err)
	return listing
}

// sameAsCPU runs a listing on a pool, and returns how many images the device finished.
func sameAsCPU(t *testing.T, config Config, pool *testPool) (onGPU int) {
	t.Helper()
	want := runAll(t, Config{Listing: config.Listing, Tries: config.Tries, MaxSide: config.MaxSide, ShortSide: config.ShortSide, Workers: 1})
	config.Devices = pool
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
		pool := &testPool{}
		onGPU := sameAsCPU(t, Config{Listing: listing, Workers: 2, Memory: memory}, pool)
		if onGPU != 35 || pool.files.Load() != 30 || pool.planes.Load() != 8 {
			t.Errorf("with memory %d it finished %d of %d files and %d planes", memory, onGPU, pool.files.Load(), pool.planes.Load())
		}
	}
	pool := &testPool{}
	if sameAsCPU(t, Config{Listing: listing, Workers: 2, MaxSide: 30}, pool); pool.files.Load() != 0 {
		t.Errorf("%d files went up that the host must shrink", pool.files.Load())
	}
}

func TestWhatLiesBesideAPictureDoesNotKeepItFromADevice(t *testing.T) {
	first := runAll(t, Config{Listing: listJPEGs(t, t.TempDir()), Devices: &testPool{}, Workers: 1})[0]
	if original := first.Sample(0).Member(shard.OriginalExt); !first.OnGPU || !bytes.Equal(first.ICC, synth.WideProfile()) || len(original) != int(first.SourceSize) {
		t.Errorf("on the device: %v, with a profile of %d bytes and an original of %d", first.OnGPU, len(first.ICC), len(original))
	}
}

func TestADeviceTakesTargetsToo(t *testing.T) {
	listing := listMixed(t)
	for _, c := range []struct {
		options   profile.Options
		shortSide int
		files     int64
	}{{profile.Options{BPP: 0.01}, 0, 30}, {profile.Options{PSNR: 30}, 20, 11}} {
		pool := &testPool{}
		config := Config{Listing: listing, Workers: 2, Tries: []profile.Options{c.options}, ShortSide: c.shortSide}
		if onGPU := sameAsCPU(t, config, pool); onGPU < 34 || pool.files.Load() != c.files {
			t.Errorf("with %+v it finished %d images, and was sent %d files", c.options, onGPU, pool.files.Load())
		}
	}
}

func TestAFaultEndsARunThatHasNoCoresBesideIt(t *testing.T) {
	config := Config{Listing: listMixed(t), Workers: 2, Devices: &testPool{beforeBatch: func() error { return errDevice }}}
	if _, err := tryAll(t, config); !errors.Is(err, errDevice) {
		t.Errorf("got %v", err)
	}
}

func TestTheCoresDoNotWaitForADeviceToOpen(t *testing.T) {
	pool := &testPool{shared: true, opening: func() { <-t.Context().Done() }}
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
			pool := &testPool{shared: true, beforeBatch: func() error { release(); return misbehave(t.Context()) }}
			if got := runAll(t, Config{Listing: listing, Workers: 1, Devices: pool}); !reflect.DeepEqual(got, want) {
				t.Error("the results are not the CPU's")
			}
		})
	}
}
