//go:build cuda

package gpu

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"sync"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/standin"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile/offload"
)

// newTestEncoder leaves the start-up check out.
func newTestEncoder(t *testing.T, settings offload.Settings, ordinals ...int) *encoder {
	t.Helper()
	e, err := open(t, append(ordinals, 0)...).newEncoder(t.Context(), settings)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := e.Close(); err != nil {
			t.Error(err)
		}
	})
	return e
}

func asPlanes(images ...*raster.Image) (batch []*offload.Image) {
	for _, img := range images {
		batch = append(batch, &offload.Image{Planes: img})
	}
	return batch
}

func checkEncode(t *testing.T, e *encoder, batch []*offload.Image) {
	t.Helper()
	if err := e.Encode(t.Context(), batch); err != nil {
		t.Error(err)
		return
	}
	checkResults(t, e, batch)
}

func checkResults(t *testing.T, e *encoder, batch []*offload.Image) {
	t.Helper()
	for i, got := range batch {
		if want, err := e.onCPU(t.Context(), *got); err != nil || !reflect.DeepEqual(*got, want) {
			t.Errorf("image %d (%d x %d) differs from the CPU's: declined %v, error %v", i, want.Width, want.Height, got.Declined, err)
			return
		}
	}
}

func TestPayloadsAreTheCPUs(t *testing.T) {
	for name, settings := range map[string]offload.Settings{
		"several qualities": rateAt(1, 1, 50, 75, 93.5, 100), "no iterations": rateAt(0, 80), "two": rateAt(2, 30, 90),
		"train": trainAt(1, 1, 75, 100), "train with no iterations": trainAt(0, 40, 90), "train with two": trainAt(2, 70),
	} {
		t.Run(name, func(t *testing.T) { checkEncode(t, newTestEncoder(t, settings), asPlanes(awkwardImages()...)) })
	}
}

func samplesAndPlanes() []*offload.Image {
	batch := asPlanes(photo(1, 40, 30, raster.YCbCr420), photo(2, 9, 50, raster.Grey))
	for _, file := range jpegSamples() {
		batch = append(batch, &offload.Image{File: file})
	}
	return batch
}

func TestLongRunsOfAnImageEndOnTheDevice(t *testing.T) {
	e := newTestEncoder(t, rateAt(10000, 75))
	checkEncode(t, e, asPlanes(awkwardImages()[2:4]...))
	if n := e.lanes[0].launches.Load(); n > 6*iterationsPerRound {
		t.Errorf("a run that soon settles took %d launches", n)
	}
}

func TestLaunchesDoNotGrowWithTheImages(t *testing.T) {
	standin.Set(t, "ptx=1,memory=1000")
	e := newTestEncoder(t, rateAt(1, 75))
	launches := func(n int) int64 {
		batch := samplesAndPlanes()
		for i := range n {
			batch = append(batch, asPlanes(photo(uint64(i), 1+i%20, 1+i%11, raster.Grey))...)
		}
		before := e.lanes[0].launches.Load()
		checkEncode(t, e, batch)
		return e.lanes[0].launches.Load() - before
	}
	if few, many := launches(0), launches(300); few != many {
		t.Errorf("%d launches for a few images, and %d for 300 more", few, many)
	}
}

func TestAnImageLargerThanALane(t *testing.T) {
	standin.Set(t, "ptx=1,memory=210")
	settings := rateAt(1, 60)
	settings.HostMemory = 2 << 20
	e, tile := newTestEncoder(t, settings), photo(1, 200, 200, raster.YCbCr420)
	img := drawn(1030, 4100, raster.YCbCr420, func(plane, x, y int) byte { return tile.Planes[plane].Row(y % 100)[x%100] })
	room := e.lanes[0].usable()
	if it := e.admit(&offload.Image{Planes: img}, room); it == nil || !it.inPieces || len(it.bands) < 2 || it.needs.within(room) {
		t.Fatalf("the image should go up in pieces, and its bands in turns, through a lane of %+v", room)
	}
	checkEncode(t, e, asPlanes(tile, img, tile))
}

func TestWhatTheDeviceCannotTakeIsDeclinedAlone(t *testing.T) {
	standin.Set(t, "memory=64")
	e, sound := newTestEncoder(t, rateAt(1, 40, 80)), jpegSamples()[0]
	bad := []*offload.Image{
		{File: []byte("no image")}, {File: slices.Concat(sound[:len(sound)-40], []byte{0xff, 0xd9})},
		{Planes: raster.New(2000, 2000, raster.Grey)},
	}
	good := samplesAndPlanes()
	if err := e.Encode(t.Context(), slices.Concat(good[:1], bad, good[1:])); err != nil {
		t.Fatal(err)
	}
	for i, img := range bad {
		if !img.Declined || img.Payloads != nil {
			t.Errorf("image %d was not declined", i)
		}
	}
	checkResults(t, e, good)
}

func TestTwoGPUsShareTheCalls(t *testing.T) {
	if all, _ := List(); len(all) < 2 {
		standin.Set(t, "devices=2")
	}
	e := newTestEncoder(t, rateAt(1, 75), 1)
	var calls sync.WaitGroup
	for range 2 * e.Capacity().Calls {
		calls.Go(func() { checkEncode(t, e, samplesAndPlanes()[:3]) })
	}
	calls.Wait()
	for _, c := range e.backend.cards {
		if c.kernelTimes[codeStreams.name] == 0 {
			t.Errorf("%v coded nothing", c)
		}
	}
}

func TestPinnedMemoryIsWithinTheLimit(t *testing.T) {
	standin.Set(t, "memory=30000")
	for _, limit := range []int64{4 << 20, 30 << 20, 100 << 20, 4 << 30} {
		t.Run(fmt.Sprint(limit), func(t *testing.T) {
			settings, pinned := rateAt(1, 75), int64(0)
			settings.HostMemory = limit
			e := newTestEncoder(t, settings)
			for _, l := range e.lanes {
				pinned += int64(len(l.host))
			}
			if c := e.Capacity(); pinned > min(limit, 256<<20) || c.Calls < 3 || int64(c.Calls)*c.Bytes < pinned/2 {
				t.Errorf("%d bytes are pinned, for a capacity of %+v", pinned, c)
			}
		})
	}
}

func TestAnEncoderOutOfMemorySplitsTheChunk(t *testing.T) {
	standin.Set(t, "refuse-launch=9,refuse-over=40")
	checkEncode(t, newTestEncoder(t, rateAt(1, 75)), samplesAndPlanes())
}

func TestAFaultEndsTheEncoder(t *testing.T) {
	standin.Set(t, "fail-launch=9")
	e := newTestEncoder(t, rateAt(1, 75))
	for range 2 {
		wantError(t, e.Encode(t.Context(), samplesAndPlanes()), "cuda:0", "launch failure")
	}
}

func TestACancelledOrClosedEncoder(t *testing.T) {
	e := newTestEncoder(t, rateAt(1, 75))
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := e.Encode(ctx, samplesAndPlanes()); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled call returned %v", err)
	}
	checkEncode(t, e, samplesAndPlanes()[:1])
	if err := e.Close(); err != nil {
		t.Fatal(err)
	}
	wantError(t, e.Encode(t.Context(), samplesAndPlanes()), "closed")
}
