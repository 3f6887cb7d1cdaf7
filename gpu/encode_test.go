//go:build cuda

package gpu

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/standin"
	"github.com/rqmf/rqmf/internal/image/metrics"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/profile/offload"
)

// newTestEncoder leaves the start-up check out.
func newTestEncoder(t *testing.T, settings offload.Settings) *encoder {
	t.Helper()
	e, err := open(t, 0).cards[0].newEncoder(t.Context(), settings)
	if err != nil {
		t.Fatal(err)
	}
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
	if err := e.encode(t.Context(), batch); err != nil {
		t.Error(err)
		return
	}
	checkResults(t, e, batch)
}

func checkResults(t *testing.T, e *encoder, batch []*offload.Image) {
	t.Helper()
	for i, got := range batch {
		if want, err := e.onCPU(t.Context(), *got); err != nil || !reflect.DeepEqual(*got, want) {
			t.Errorf("image %d (%d x %d) differs from the CPU's: declined %v, error %v", i, want.Width, want.Height, got.Results == nil, err)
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
	return append(asPlanes(photo(1, 40, 30, raster.YCbCr420), photo(2, 9, 50, raster.Grey)), asFiles(jpegSamples()...)...)
}

// trueColours returns images as a job with a PSNR has them.
func trueColours() []*offload.Image {
	batch := asFiles(jpegSamples()...)
	for i, img := range awkwardImages() {
		batch = append(batch, &offload.Image{Planes: img.Convert(raster.RGB), Orientation: i % 9})
	}
	return batch
}

func TestSearchesEndWithTheCPUsFiles(t *testing.T) {
	for name, o := range map[string]profile.Options{
		"size": {BPP: 1.5}, "size in the train profile": {Profile: profile.Train, BPP: 2},
		"PSNR": {PSNR: 30}, "PSNR with half chroma": {PSNR: 26, Chroma: 420, Iterations: new(2)},
		"PSNR in the train profile": {Profile: profile.Train, PSNR: 36, Chroma: 444},
	} {
		t.Run(name, func(t *testing.T) {
			if standin.InUse() {
				standin.Set(t, "ptx=1")
			}
			batch := append(asPlanes(awkwardImages()...), asFiles(jpegSamples()[:2]...)...)
			if o.PSNR > 0 {
				batch = trueColours()
			}
			checkEncode(t, newTestEncoder(t, settingsOf(o)), batch)
			missed := func(img *offload.Image) bool { return img.Results[0].MissedTarget }
			if !t.Failed() && (!slices.ContainsFunc(batch, missed) || len(slices.DeleteFunc(batch, missed)) == 0) {
				t.Error("some images should meet the target, and some miss it")
			}
		})
	}
}

// A search could end alike on errors that are only nearly right.
func TestErrorsAreTheDecoders(t *testing.T) {
	for quality, name := range map[float64]profile.Name{5: profile.Rate, 70: profile.Train, 75: profile.Rate, 99: profile.Train} {
		t.Run(fmt.Sprint(name, quality), func(t *testing.T) {
			e := newTestEncoder(t, settingsOf(profile.Options{Profile: name, PSNR: 30}))
			checkErrors(t, e, passOn(t, e.card), trueColours(), quality)
		})
	}
}

func checkErrors(t *testing.T, e *encoder, p *pass, batch []*offload.Image, quality float64) {
	t.Helper()
	o := e.options()
	var chunk []*item
	for _, img := range batch {
		chunk = append(chunk, imageTrack{p.track, e}.admit(img))
	}
	if err := errors.Join(p.planSources(t.Context(), chunk), p.splitColours(t.Context(), chunk, o)); err != nil {
		t.Fatal(err)
	}
	o.Quality, o.PSNR = quality, 0
	if _, err := e.search(t.Context(), p, chunk, o); err != nil {
		t.Fatal(err)
	}
	got, err := p.measure(t.Context(), chunk, e.filters)
	if err != nil {
		t.Fatal(err)
	}
	for i, it := range chunk {
		original := it.Planes
		if original == nil {
			original, _ = e.decodeOnCPU(it.File)
		}
		decoded, err := profile.Decoder{}.Decode(nil, it.Results[0].Data)
		if err != nil {
			t.Fatal(err)
		}
		if want := metrics.SquaredError(original.Pack(nil), decoded.Pix); got[i] != want {
			t.Errorf("image %d has the squared error %d, want %d", i, got[i], want)
		}
	}
}

func TestLongRunsOfAnImageEndOnTheDevice(t *testing.T) {
	e := newTestEncoder(t, rateAt(10000, 75))
	checkEncode(t, e, asPlanes(awkwardImages()[2:4]...))
	if n := e.card.launches.Load(); n > 6*iterationsPerRound {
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
		before := e.card.launches.Load()
		checkEncode(t, e, batch)
		return e.card.launches.Load() - before
	}
	if few, many := launches(0), launches(300); few != many {
		t.Errorf("%d launches for a few images, and %d for 300 more", few, many)
	}
}

// twoBands is just over the size at which an image is cut.
func twoBands() *raster.Image {
	tile := photo(1, 200, 200, raster.YCbCr420)
	return drawn(1030, 4100, raster.Grey, func(plane, x, y int) byte { return tile.Planes[plane].Row(y % 100)[x%100] })
}

// The error is measured too, across the seam between the bands.
func TestAnImageLargerThanATrack(t *testing.T) {
	standin.Set(t, "ptx=1,memory=110")
	settings := settingsOf(profile.Options{PSNR: 30})
	settings.HostMemory = 6 << 20
	e, img := newTestEncoder(t, settings), twoBands()
	track, err := e.card.take(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer track.Release()
	it := imageTrack{track, e}.admit(&offload.Image{Planes: img})
	if it == nil || !it.inPieces || len(it.bands(0)) < 2 || it.needs.within(e.usable()) {
		t.Fatalf("the image should go up in pieces, and its bands in turns, through a track of %+v", e.usable())
	}
	p, err := imageTrack{track, e}.passFor([]*item{it})
	if err != nil {
		t.Fatal(err)
	}
	batch := asPlanes(img)
	checkErrors(t, e, p, batch, 40)
	e.Tries = rateAt(1, 40).Tries
	batch[0].Width, batch[0].Height = img.Width, img.Height
	checkResults(t, e, batch)
}

func TestFilesThatMissTheInbox(t *testing.T) {
	settings := rateAt(1, 30)
	settings.HostMemory = 1 << 20
	e := newTestEncoder(t, settings)
	padded := func(file []byte, size int) []byte {
		return append(slices.Clone(file), bytes.Repeat([]byte{1}, size-len(file))...)
	}
	files := jpegSamples()
	// The first nearly fills the inbox, so that the second is staged, and the third sent in pieces.
	checkEncode(t, e, asFiles(padded(files[0], e.inboxBytes-9000), padded(files[1], 10000), padded(files[2], 2*e.limit.staged), files[3]))
}

func TestWhatTheDeviceCannotTakeIsDeclinedAlone(t *testing.T) {
	standin.Set(t, "memory=64")
	e, sound := newTestEncoder(t, rateAt(1, 40, 80)), jpegSamples()[0]
	bad := []*offload.Image{
		{File: []byte("no image")}, {File: slices.Concat(sound[:len(sound)-40], []byte{0xff, 0xd9})},
		{Planes: raster.New(2000, 2000, raster.Grey)},
	}
	good := samplesAndPlanes()
	if err := e.encode(t.Context(), slices.Concat(good[:1], bad, good[1:])); err != nil {
		t.Fatal(err)
	}
	for i, img := range bad {
		if img.Results != nil {
			t.Errorf("image %d was not declined", i)
		}
	}
	checkResults(t, e, good)
}

// held returns the memory of a card's idle tracks.
func held(c *card) (pinned, device int) {
	for _, t := range c.idle {
		pinned, device = pinned+len(t.pinned)+len(t.inbox), device+t.size.staged+t.size.device
	}
	return pinned, device
}

func TestTheSolverAndWholeImagesShareWhatLittleTheyNeed(t *testing.T) {
	standin.Set(t, "memory=80000")
	b := open(t, 0)
	e, err := b.cards[0].newEncoder(t.Context(), rateAt(1, 75))
	if err != nil {
		t.Fatal(err)
	}
	checkEncode(t, e, samplesAndPlanes())
	checkSolve(t, b, bulky(1, 1))
	if pinned, device := held(e.card); cap(e.card.busy) != mostTracks || len(e.card.idle) != 1 || pinned > 16<<20 || device > 64<<20 {
		t.Errorf("%d of %d tracks hold %d bytes pinned, and %d on the device", len(e.card.idle), cap(e.card.busy), pinned, device)
	}
	if err := e.Close(); err != nil || len(e.card.idle) > 0 {
		t.Errorf("closing the encoder gave %v, and left %d tracks", err, len(e.card.idle))
	}
}

func TestPinnedMemoryIsWithinTheLimit(t *testing.T) {
	standin.Set(t, "memory=80000")
	c := open(t, 0).cards[0]
	for _, limit := range []int{4 << 20, 30 << 20, 100 << 20, 4 << 30} {
		a := c.allow(int64(limit))
		if pinned := a.tracks * (a.inboxBytes + a.limit.staged); pinned > limit || pinned < min(limit, pinnable(), 100<<20)/2 || a.tracks < 3 {
			t.Errorf("a limit of %d allows %+v", limit, a)
		}
	}
}

func TestAnEncoderOutOfMemorySplitsTheChunk(t *testing.T) {
	standin.Set(t, "refuse-launch=9,refuse-over=2")
	checkEncode(t, newTestEncoder(t, rateAt(1, 75)), samplesAndPlanes())
}

func TestAFaultEndsTheEncoder(t *testing.T) {
	standin.Set(t, "fail-launch=9")
	e := newTestEncoder(t, rateAt(1, 75))
	for range 2 {
		wantError(t, e.encode(t.Context(), samplesAndPlanes()), "cuda:0", "launch failure")
	}
}

func TestACancelledOrClosedEncoder(t *testing.T) {
	e := newTestEncoder(t, rateAt(1, 75))
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := e.encode(ctx, samplesAndPlanes()); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled call returned %v", err)
	}
	checkEncode(t, e, samplesAndPlanes()[:1])
	if err := e.card.close(); err != nil {
		t.Fatal(err)
	}
	wantError(t, e.encode(t.Context(), samplesAndPlanes()), "closed")
}
