//go:build cuda

package gpu

import (
	"context"
	"fmt"
	"image"
	"reflect"

	"github.com/rqmf/rqmf/internal/image/jpeg"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/resize"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/profile/offload"
)

// A checkKind is what decides which code a job runs.
type checkKind struct {
	coding             *coding
	chroma, iterations int
	measures, shrinks  bool
}

// check compares the GPU with the CPU on a few drawn images, once for each kind of job. They take the job's
// own path, and are made to reach all the code that photos do, at whatever quality.
func (e *encoder) check(ctx context.Context) error {
	o := e.options()
	kind := checkKind{e.coding, o.Chroma, *o.Iterations, e.measures(), e.shrinks()}
	e.card.checking.Lock()
	defer e.card.checking.Unlock()
	if e.card.checked[kind] {
		return nil
	}
	for _, trial := range e.trials() {
		if err := trial.compare(ctx); err != nil {
			return err
		}
	}
	e.card.checked[kind] = true
	return nil
}

// A trial is some images, and an encoder with the settings to take them at.
type trial struct {
	encoder
	images []*offload.Image
}

func (t *trial) compare(ctx context.Context) error {
	if err := t.encode(ctx, t.images); err != nil {
		return err
	}
	for i, got := range t.images {
		want, err := t.onCPU(ctx, *got)
		if err != nil {
			return fmt.Errorf("the start-up check, on the CPU: %w", err)
		}
		if got.Results == nil {
			return fmt.Errorf("parity of %s: quick check: it declined image %d, so it is out of memory or miscalculates", t.card.Name(), i)
		}
		if !reflect.DeepEqual(*got, want) {
			return fmt.Errorf("parity of %s: quick check: the payload of image %d is not the CPU's", t.card.Name(), i)
		}
	}
	return nil
}

// encode takes a batch through a track, with its files in the inbox as a job has them.
func (e *encoder) encode(ctx context.Context, batch []*offload.Image) error {
	size := 0
	for _, img := range batch {
		size += offload.SlotSize(len(img.File))
	}
	t, err := e.Track(ctx, size)
	if err != nil {
		return err
	}
	defer t.Release()
	inbox := t.Inbox()
	for _, img := range batch {
		if file, slot := img.File, offload.SlotSize(len(img.File)); file != nil && slot <= len(inbox) {
			img.File, inbox = inbox[:copy(inbox, file)], inbox[slot:]
			defer func() { img.File = file }()
		}
	}
	return t.Encode(ctx, batch)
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
	img.Results, img.Width, img.Height, planes.Orientation = nil, planes.Width, planes.Height, img.Orientation
	for _, options := range e.Tries {
		if planes.Layout == raster.YCbCr444 { // a device stores the planes that it is given
			options.Chroma = 444
		}
		host, err := profile.NewEncoder(options, nil, 1)
		if err != nil {
			return img, err
		}
		encoded, err := host.Encode(ctx, planes)
		if err != nil {
			return img, err
		}
		img.Results = append(img.Results, encoded)
	}
	return img, nil
}

func (e *encoder) decodeOnCPU(file []byte) (*raster.Image, error) {
	width, height, err := jpeg.Size(file)
	if err != nil {
		return nil, err
	}
	layout := e.options().InputLayout()
	options := jpeg.Options{Want: layout, Goal: e.goal(), MaxScans: 1}
	if size := image.Pt(width, height); resize.ShortSideSize(size, e.ShortSide) != size {
		options.Want = raster.YCbCr444
	}
	img, _, err := jpeg.Read(file, options)
	if err != nil {
		return nil, err
	}
	return resize.ShortSide(img, e.ShortSide, layout), nil
}
