//go:build cuda

package gpu

import (
	"context"
	"fmt"
	"image"
	"reflect"
	"slices"

	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/internal/fixtures/synth"
	"github.com/rqmf/rqmf/internal/image/jpeg"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/resize"
	"github.com/rqmf/rqmf/internal/profile/cosine"
	"github.com/rqmf/rqmf/internal/profile/offload"
)

// check compares each GPU with the CPU on a few small images. They take the
// job's own path with the job's own settings, and so run every kernel that it will.
func (e *encoder) check(ctx context.Context) error {
	// This has several tiles and strips, and ends within a patch each way.
	samples := []*offload.Image{{Planes: raster.FromImage(synth.Photo(1, 133, 75)).Convert(e.layout())}}
	for _, file := range jpegSamples() {
		samples = append(samples, &offload.Image{File: file})
	}
	if err := e.compare(ctx, samples); err != nil || e.ShortSide == 0 {
		return err
	}
	defer func(jobs int) { e.ShortSide = jobs }(e.ShortSide)
	e.ShortSide = shortSideOfSamples
	return e.compare(ctx, samples[1:])
}

// shortSideOfSamples is small enough to shrink them all.
const shortSideOfSamples = 16

func (e *encoder) compare(ctx context.Context, samples []*offload.Image) (err error) {
	want := make([]offload.Image, len(samples))
	for i, img := range samples {
		if want[i], err = e.onCPU(ctx, *img); err != nil {
			return fmt.Errorf("the start-up check, on the CPU: %w", err)
		}
	}
	for _, c := range e.backend.cards {
		l := e.lanes[slices.IndexFunc(e.lanes, func(l *imageLane) bool { return l.card == c })]
		if err := e.encodeOn(ctx, l, samples); err != nil {
			return err
		}
		for i, got := range samples {
			if !reflect.DeepEqual(*got, want[i]) {
				return fmt.Errorf("parity of %v: quick check: the payload of image %d is not the CPU's", c, i)
			}
		}
	}
	return nil
}

// onCPU returns the image with the results that Encode must give it.
func (e *encoder) onCPU(ctx context.Context, img offload.Image) (_ offload.Image, err error) {
	planes := img.Planes
	if planes == nil {
		if planes, err = e.decodeOnCPU(img.File); err != nil {
			return img, err
		}
		defer planes.Release()
	}
	img.Declined, img.Width, img.Height, img.Layout = false, planes.Width, planes.Height, planes.Layout
	patched, solver := cosine.Patch(ctx, planes, 1), cpu.New(1)
	defer patched.Release()
	img.Payloads = make([][][]byte, len(e.Qualities))
	for q, quality := range e.Qualities {
		if img.Payloads[q], err = patched.Encode(ctx, e.profile.recipe, quality, e.Iterations, solver); err != nil {
			return img, err
		}
	}
	return img, nil
}

func (e *encoder) decodeOnCPU(file []byte) (*raster.Image, error) {
	width, height, err := jpeg.Size(file)
	if err != nil {
		return nil, err
	}
	options := jpeg.Options{Want: e.layout(), MaxScans: 1}
	if size := image.Pt(width, height); resize.ShortSideSize(size, e.ShortSide) != size {
		options.Want = raster.YCbCr444
	}
	img, _, err := jpeg.Read(file, options)
	if err != nil {
		return nil, err
	}
	return resize.ShortSide(img, e.ShortSide, e.layout()), nil
}
