package tensors

import (
	"context"
	"errors"
	"fmt"
	"image"
	"runtime"
	"sync"

	"gorgonia.org/tensor"

	"github.com/rqmf/rqmf/batch"
	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/base/parallel"
)

// A Batch is N images of a dataset.
type Batch struct {
	// Images is N x 3 x H x W, in the order red, green, blue.
	Images *tensor.Dense
	// Labels holds N int64 values. An image with no label has [batch.NoLabel].
	Labels *tensor.Dense
}

// LoadUint8 decodes, resizes and crops the images of d with the given numbers,
// on all cores. It does not use t.Mean and t.Std.
func LoadUint8(ctx context.Context, d *batch.Dataset, indices []int, t Transform) (Batch, error) {
	return load(ctx, d, indices, t, plainLevels())
}

// LoadFloat32 is like [LoadUint8], and also normalises the samples.
func LoadFloat32(ctx context.Context, d *batch.Dataset, indices []int, t Transform) (Batch, error) {
	return load(ctx, d, indices, t, t.normalisedLevels())
}

type scratch struct{ decoded, cropped []byte }

var spareScratch = sync.Pool{New: func() any { return new(scratch) }}

func load[T uint8 | float32](ctx context.Context, d *batch.Dataset, indices []int, t Transform, l *levels[T]) (Batch, error) {
	size, err := commonSize(d, indices, t)
	if err != nil {
		return Batch{}, fmt.Errorf("tensors: %w", err)
	}
	each := len(l) * size.X * size.Y
	samples, labels := make([]T, len(indices)*each), make([]int64, len(indices))
	err = parallel.For(len(indices), runtime.GOMAXPROCS(0), func(n int) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		s := spareScratch.Get().(*scratch)
		defer spareScratch.Put(s)
		img, err := decode(s.decoded, d, indices[n])
		if err != nil {
			return err
		}
		s.decoded, s.cropped = img.Pix, t.apply(s.cropped, img)
		l.spread(samples[n*each:][:each], s.cropped, channelsOf(img))
		labels[n] = int64(d.Entry(indices[n]).Label)
		return nil
	})
	if err != nil {
		return Batch{}, err
	}
	return Batch{
		Images: tensor.New(tensor.WithShape(len(indices), len(l), size.Y, size.X), tensor.WithBacking(samples)),
		Labels: tensor.New(tensor.WithShape(len(indices)), tensor.WithBacking(labels)),
	}, nil
}

func decode(dst []byte, d *batch.Dataset, i int) (codec.Pixels, error) {
	data, err := d.Bytes(i)
	if err != nil {
		return codec.Pixels{}, err
	}
	entry := d.Entry(i)
	img, err := codec.Decoder{Workers: 1}.Decode(dst, data)
	if err == nil && (img.Width != entry.Width || img.Height != entry.Height) {
		err = fmt.Errorf("%w: its size is not the one in the index", codec.ErrDamaged)
	}
	if err != nil {
		return codec.Pixels{}, fmt.Errorf("%s: %w", entry.Name, err)
	}
	return img, nil
}

// commonSize checks a request, and returns the size at which its images come out.
func commonSize(d *batch.Dataset, indices []int, t Transform) (image.Point, error) {
	var common image.Point
	if len(indices) == 0 {
		return common, errors.New("a batch needs at least one image")
	}
	if t.Resize < 0 || t.Crop < 0 {
		return common, errors.New("a transform's Resize and Crop must not be negative")
	}
	for n, i := range indices {
		if i < 0 || i >= d.Len() {
			return common, fmt.Errorf("there is no image %d in a dataset of %d", i, d.Len())
		}
		entry := d.Entry(i)
		if entry.Width < 1 || entry.Height < 1 { // its header could not be read
			_, err := decode(nil, d, i)
			return common, err
		}
		size := t.window(t.resized(entry.Width, entry.Height)).Size()
		if n > 0 && size != common {
			return common, fmt.Errorf("%s comes out at %dx%d and %s at %dx%d; set Crop to give them one size",
				d.Entry(indices[0]).Name, common.X, common.Y, entry.Name, size.X, size.Y)
		}
		common = size
	}
	return common, nil
}
