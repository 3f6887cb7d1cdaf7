package steps

import (
	"fmt"
	"image"
	"math"
	"slices"

	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/load/picture"
)

// A Key is all that a draw depends on, besides the image's size.
type Key struct {
	Seed, Epoch, Number uint64
	View                int
}

// A Drawer turns steps into operations. The zero value is ready.
type Drawer struct {
	dice
	// first is the stream's first number. It decides the first mirror, wherever that
	// stands, because a seed and a saved state stand for the crops that they have given.
	first    float64
	mirrored bool

	size    image.Point
	ops     []Op
	weights []float64 // a stack, as choices nest
	err     error
}

// Draw appends to ops what valid steps do to an image of the given size.
func (d *Drawer) Draw(ops []Op, all []Step, size image.Point, key Key) ([]Op, error) {
	d.start(key.Seed, key.Epoch, forFirstView+uint64(key.View), key.Number)
	d.first, d.mirrored, d.size, d.ops, d.err = d.Float64(), false, size, ops, nil
	d.each(all)
	return d.ops, d.err
}

func (d *Drawer) each(all []Step) {
	for i := range all {
		d.draw(&all[i])
	}
}

func (d *Drawer) draw(s *Step) {
	if d.err != nil {
		return
	}
	switch s.Kind {
	case All:
		d.each(s.Steps)
	case Maybe:
		if d.Float64() < s.Chance {
			d.each(s.Steps)
		}
	case Choose:
		d.choose(s)
	case Resize:
		d.resize(s, s.resized(d.size))
	case ResizedCrop:
		d.frame(s, d.box(s))
		d.resize(s, s.Size)
	case CentreCrop:
		d.frame(s, boxAt(image.Pt(centred(d.size.X, s.Size.X), centred(d.size.Y, s.Size.Y)), s.Size))
	case RandomCrop:
		d.randomCrop(s)
	case Pad:
		d.frame(s, image.Rectangle{Min: image.Pt(-s.Margins[0], -s.Margins[1]), Max: d.size.Add(image.Pt(s.Margins[2], s.Margins[3]))})
	case Mirror:
		d.mirror(s)
	case Flip:
		d.add(s, d.size, Op{Kind: Warp, Matrix: picture.Matrix{1, 0, 0, 0, -1, float64(d.size.Y)}})
	case Rotate, Affine, ShearX, ShearY, ShiftX, ShiftY:
		d.warp(s)
	case Erase:
		d.erase(s)
	default:
		d.add(s, d.size, Op{Kind: s.Kind, Amount: d.amount(&s.Amount, 0)})
	}
}

func (d *Drawer) add(s *Step, to image.Point, op Op) {
	const mostPixels = 1 << 30
	if min(to.X, to.Y) < 1 || max(to.X, to.Y) > raster.MaxSide || to.X*to.Y > mostPixels {
		d.err = fmt.Errorf("the transform's %s would take it from %d x %d to %d x %d pixels", s.Kind, d.size.X, d.size.Y, to.X, to.Y)
	}
	op.Step, op.From, op.To = s, d.size, to
	d.ops, d.size = append(d.ops, op), to
}

func (d *Drawer) choose(s *Step) {
	start := len(d.weights)
	d.weights = append(d.weights, s.Weights...)
	for range s.Count {
		i := d.weighted(d.weights[start:])
		if s.Distinct {
			d.weights[start+i] = 0
		}
		d.draw(&s.Steps[i])
	}
	d.weights = d.weights[:start]
}

func (d *Drawer) filter(s *Step) picture.Filter {
	switch len(s.Filters) {
	case 0:
		return picture.Bilinear
	case 1:
		return s.Filters[0]
	}
	return s.Filters[d.IntN(len(s.Filters))]
}

func (d *Drawer) resize(s *Step, to image.Point) {
	filter := d.filter(s)
	pass := func(to image.Point) {
		if to != d.size {
			d.add(s, to, Op{Kind: Resize, Filter: filter, Matrix: picture.Stretch(d.size, to)})
		}
	}
	overshoots := filter == picture.Bicubic || filter == picture.Lanczos // which each pass clips
	if lost := d.size.Sub(to); s.DownFirst && overshoots && lost.Y > max(2*lost.X, 0) {
		pass(image.Pt(d.size.X, to.Y))
	}
	pass(to)
}

func (s *Step) resized(from image.Point) image.Point {
	if s.Short == 0 && s.Long == 0 {
		return s.Size
	}
	short, long := min(from.X, from.Y), max(from.X, from.Y)
	if s.Short > 0 {
		short, long = s.Short, s.Short*long/short
	}
	if s.Long > 0 && (s.Short == 0 || long > s.Long) {
		short, long = s.Long*short/long, s.Long
	}
	if from.X <= from.Y {
		return image.Pt(short, long)
	}
	return image.Pt(long, short)
}

func (d *Drawer) frame(s *Step, box image.Rectangle) {
	if box != (image.Rectangle{Max: d.size}) {
		d.add(s, box.Size(), Op{Kind: Frame, Box: box, Matrix: picture.Matrix{1, 0, float64(box.Min.X), 0, 1, float64(box.Min.Y)}})
	}
}

func boxAt(corner, size image.Point) image.Rectangle { return image.Rectangle{Max: size}.Add(corner) }

// centred returns where the middle part of a side starts.
func centred(side, kept int) int {
	if side < kept {
		return (side - kept) / 2
	}
	return int(math.RoundToEven(float64(side-kept) / 2)) // as Python rounds
}

// somewhere places a box at random. If it is the larger, it covers the image.
func (d *Drawer) somewhere(size image.Point) image.Rectangle {
	start := func(spare int) int { return min(spare, 0) + d.IntN(max(spare, -spare)+1) }
	return boxAt(image.Pt(start(d.size.X-size.X), start(d.size.Y-size.Y)), size)
}

func (d *Drawer) randomCrop(s *Step) {
	if !s.Grow && (s.Size.X > d.size.X || s.Size.Y > d.size.Y) {
		d.err = fmt.Errorf("it has %d x %d pixels, too few for a random crop of %d x %d; resize it first, or give pad_if_needed",
			d.size.X, d.size.Y, s.Size.X, s.Size.Y)
		return
	}
	d.frame(s, d.somewhere(s.Size))
}

const attempts = 10

func (d *Drawer) box(s *Step) image.Rectangle {
	width, height := float64(d.size.X), float64(d.size.Y)
	for range attempts {
		if w, h := d.sides(width*height, s.Scale, s.Ratio); 0 < w && w <= width && 0 < h && h <= height {
			return d.somewhere(image.Pt(int(w), int(h)))
		}
	}
	// Nothing fitted, so take the largest central box of an allowed ratio.
	size := d.size
	if width/height < s.Ratio[0] {
		size.Y = max(int(math.RoundToEven(width/s.Ratio[0])), 1)
	} else if width/height > s.Ratio[1] {
		size.X = max(int(math.RoundToEven(height*s.Ratio[1])), 1)
	}
	return boxAt(d.size.Sub(size).Div(2), size)
}

func (d *Drawer) mirror(s *Step) {
	number := d.first
	if d.mirrored {
		number = d.Float64()
	}
	if d.mirrored = true; number < s.Chance {
		d.add(s, d.size, Op{Kind: Mirror, Matrix: picture.Matrix{-1, 0, float64(d.size.X), 0, 1, 0}})
	}
}

func (d *Drawer) erase(s *Step) {
	width, height := float64(d.size.X), float64(d.size.Y)
	for range attempts {
		if w, h := d.sides(width*height, s.Scale, s.Ratio); w < width && h < height {
			d.add(s, d.size, Op{Kind: Erase, Box: d.somewhere(image.Pt(int(w), int(h))), Seed: d.Uint64()})
			return
		}
	}
}

// Erasures parts operations into those that change the picture and those that paint the result.
func Erasures(ops []Op) (before, erasures []Op) {
	if i := slices.IndexFunc(ops, func(op Op) bool { return op.Kind == Erase }); i >= 0 {
		return ops[:i], ops[i:]
	}
	return ops, nil
}
