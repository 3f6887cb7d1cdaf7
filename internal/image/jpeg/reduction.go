package jpeg

import (
	"image"

	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/resize"
)

// leastFactor is how much a picture must shrink, each way, to be read reduced.
const leastFactor = 4

// keptCosines returns how many of a block's cosines matter, each way, when size values shrink to newSize. At each
// limit, the others change a detailed photo by about 56 dB, and a page of text by 48. Past it they change less.
func keptCosines(size, newSize int) int {
	switch {
	case size >= 32*newSize:
		return 1
	case size >= 10*newSize:
		return 2
	case size >= 5*newSize:
		return 4
	}
	return 8
}

// A Reduction is the way from a file's blocks straight to a far smaller picture.
type Reduction struct {
	Size   image.Point
	Layout raster.Layout // Grey or YCbCr
	Planes []ReducedPlane
}

// A ReducedPlane is one component's part in a Reduction. Both lines keep as many cosines.
type ReducedPlane struct{ Across, Down resize.BlockLine }

// reduction returns nil if the file is to be read whole. Other colour spaces always
// are, as the filter must come after inks have been turned into light.
func (f *file) reduction(goal resize.Goal) *Reduction {
	if f.count > 1 && f.colourSpace() != yCbCr {
		return nil
	}
	var mcu [4]image.Point
	for i := range f.count {
		mcu[i] = image.Pt(f.components[i].h, f.components[i].v)
	}
	return newReduction(goal, image.Pt(f.width, f.height), mcu[:f.count], image.Pt(f.maxH, f.maxV))
}

// Reduction returns the way that [Read] takes to a goal, or nil if it reads the file whole.
func (h *Header) Reduction(goal resize.Goal) *Reduction {
	mcu := make([]image.Point, 0, len(h.Components))
	for _, c := range h.Components {
		if c.AC != nil {
			mcu = append(mcu, image.Pt(c.Wide, c.High))
		}
	}
	return newReduction(goal, image.Pt(h.Width, h.Height), mcu, mcu[0])
}

// newReduction takes the blocks that each component has in an MCU, and the most that any has.
func newReduction(goal resize.Goal, size image.Point, mcu []image.Point, most image.Point) *Reduction {
	step := goal.FirstStep(size)
	if size.X < leastFactor*step.To.X || size.Y < leastFactor*step.To.Y {
		return nil
	}
	r := &Reduction{Size: step.To, Layout: raster.YCbCr444}
	if len(mcu) == 1 {
		r.Layout = raster.Grey
	} else if goal.Layout == raster.YCbCr420 {
		r.Layout = raster.YCbCr420
	}
	for i, blocks := range mcu {
		width, height := r.Layout.PlaneSize(i, r.Size.X, r.Size.Y)
		across := resize.BlockLine{
			Kept:    max(keptCosines(size.X*blocks.X/most.X, width), keptCosines(size.Y*blocks.Y/most.Y, height)),
			Lanczos: step.Lanczos, Halved: i > 0 && r.Layout == raster.YCbCr420,
		}
		down := across
		across.Size, across.NewSize, across.Values, across.Pixels = size.X, r.Size.X, blocks.X, most.X
		down.Size, down.NewSize, down.Values, down.Pixels = size.Y, r.Size.Y, blocks.Y, most.Y
		r.Planes = append(r.Planes, ReducedPlane{across, down})
	}
	return r
}

// ReducedMemory reports whether [Read] would reduce a file for a goal. If so, it
// returns the new size, and about how many bytes reading takes besides that picture.
func ReducedMemory(data []byte, goal resize.Goal) (size image.Point, bytes int64, ok bool) {
	f := file{rest: data}
	if _, ok = f.readUntilScan(); !ok || f.count == 0 {
		return image.Point{}, 0, false
	}
	r := f.reduction(goal)
	if r == nil {
		return image.Point{}, 0, false
	}
	bytes = int64(len(f.rest)) // for the bitstream
	for i, p := range r.Planes {
		c, kept := &f.components[i], p.Down.Kept
		bytes += int64(resize.BlockMemory(p.Across, p.Down, c.v*kept))
		if f.progressive {
			const meanAndMask = 2 + 8
			across, down := f.storedBlocks(c, reducedGroup)
			bytes += int64(across) * int64(down) * int64(2*kept*kept+meanAndMask)
		}
	}
	return r.Size, bytes, true
}
