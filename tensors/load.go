package tensors

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"image"
	"math"
	"runtime"
	"sync"
	"unsafe"

	"gorgonia.org/tensor"

	"github.com/rqmf/rqmf/batch"
	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/load"
)

// A Batch is N images of a dataset.
type Batch struct {
	// Images is N x 3 x H x W, in the order red, green, blue.
	Images *tensor.Dense
	// Labels holds N int64 classes, of which [batch.NoLabel] is none. Labels that are numbers are
	// N float32, with NaN for none. Several classes are N x C float32, with a 1 for each that applies.
	Labels *tensor.Dense
}

// LoadUint8 decodes, resizes and crops the images of d with the given numbers,
// on all cores. It does not use t.Mean and t.Std.
func LoadUint8(ctx context.Context, d *batch.Dataset, indices []int, t Transform) (Batch, error) {
	return loadAs[uint8](ctx, d, indices, t, load.Uint8)
}

// LoadFloat32 is like [LoadUint8], and also normalises the values.
func LoadFloat32(ctx context.Context, d *batch.Dataset, indices []int, t Transform) (Batch, error) {
	return loadAs[float32](ctx, d, indices, t, load.Float32)
}

var spareWorkers = sync.Pool{New: func() any { return new(load.Worker) }}

func loadAs[T uint8 | float32](ctx context.Context, d *batch.Dataset, indices []int, t Transform, as load.Type) (Batch, error) {
	geometry, err := t.geometry()
	var size image.Point
	if err == nil {
		size, err = commonSize(d, indices, geometry)
	}
	if err != nil {
		return Batch{}, fmt.Errorf("tensors: %w", err)
	}
	format := load.Format{Type: as, Mean: t.Mean, Std: t.Std}
	recipe := geometry.Recipe(format)
	values := make([]T, len(indices)*3*size.X*size.Y)
	err = parallel.For(len(indices), runtime.GOMAXPROCS(0), func(n int) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		data, err := d.Bytes(indices[n])
		if err != nil {
			return err
		}
		worker, entry := spareWorkers.Get().(*load.Worker), d.Entry(indices[n])
		defer spareWorkers.Put(worker)
		dst := unsafe.Slice((*byte)(unsafe.Pointer(&values[n*3*size.X*size.Y])), format.Bytes(size))
		if err = worker.Start(data, uint64(indices[n]), recipe); err == nil {
			err = worker.Write(dst, 0)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", entry.Name, err)
		}
		return nil
	})
	if err != nil {
		return Batch{}, err
	}
	return Batch{
		Images: tensor.New(tensor.WithShape(len(indices), 3, size.Y, size.X), tensor.WithBacking(values)),
		Labels: labelsOf(d, indices),
	}, nil
}

func labelsOf(d *batch.Dataset, indices []int) *tensor.Dense {
	switch d.LabelKind() {
	case batch.Number:
		numbers := make([]float32, len(indices))
		for n, i := range indices {
			number, ok := d.Number(i)
			if numbers[n] = float32(number); !ok {
				numbers[n] = float32(math.NaN())
			}
		}
		return tensor.New(tensor.WithShape(len(indices)), tensor.WithBacking(numbers))
	case batch.Multi:
		classes := max(d.ClassCount(), 1) // a tensor cannot be empty
		hot := make([]float32, len(indices)*classes)
		for n, i := range indices {
			for _, class := range d.ClassesOf(i) {
				hot[n*classes+class] = 1
			}
		}
		return tensor.New(tensor.WithShape(len(indices), classes), tensor.WithBacking(hot))
	}
	labels := make([]int64, len(indices))
	for n, i := range indices {
		labels[n] = int64(d.Entry(i).Label)
	}
	return tensor.New(tensor.WithShape(len(indices)), tensor.WithBacking(labels))
}

// commonSize checks a request, and returns the size at which its images come out.
func commonSize(d *batch.Dataset, indices []int, t load.Transform) (image.Point, error) {
	var common image.Point
	if len(indices) == 0 {
		return common, errors.New("a batch needs at least one image")
	}
	for n, i := range indices {
		if i < 0 || i >= d.Len() {
			return common, fmt.Errorf("there is no image %d in a dataset of %d", i, d.Len())
		}
		entry := d.Entry(i)
		if entry.Width < 1 || entry.Height < 1 { // its header could not be read
			_, err := d.Bytes(i)
			return common, cmp.Or(err, fmt.Errorf("%s: %w: the index gives it no size", entry.Name, codec.ErrDamaged))
		}
		size := image.Pt(entry.Width, entry.Height)
		if t.Upright && t.Size == (image.Point{}) { // the index does not have the orientation
			data, err := d.Bytes(i)
			if err != nil {
				return common, err
			}
			h, _ := codec.ReadHeader(data) // loading it will say what is wrong
			size = raster.UprightSize(size, h.Orientation)
		}
		size = t.SizeFor(size)
		if n > 0 && size != common {
			return common, fmt.Errorf("%s comes out at %dx%d and %s at %dx%d; set Crop to give them one size",
				d.Entry(indices[0]).Name, common.X, common.Y, entry.Name, size.X, size.Y)
		}
		common = size
	}
	return common, nil
}
