package load

import (
	"bytes"
	"image"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/synth"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/load/picture"
	"github.com/rqmf/rqmf/internal/load/steps"
	"github.com/rqmf/rqmf/internal/profile"
)

// moves returns some random steps that move pixels.
func moves(rng *rand.Rand, filter picture.Filter, warps bool) (all []steps.Step) {
	kinds := []steps.Kind{steps.Resize, steps.ResizedCrop, steps.CentreCrop, steps.RandomCrop, steps.Pad, steps.Mirror, steps.Flip, steps.ShiftX}
	if warps {
		kinds = append(kinds, steps.Rotate, steps.ShearY)
	}
	for range 1 + rng.IntN(5) {
		s := steps.Step{
			Kind: kinds[rng.IntN(len(kinds))], Size: image.Pt(30+rng.IntN(40), 30+rng.IntN(40)), Filters: []picture.Filter{filter},
			Scale: [2]float64{0.5, 1}, Ratio: [2]float64{1, 1}, Margins: [4]int{3, -2, 0, 5}, Chance: 1, Grow: true,
			Amount: steps.Amount{Low: -9, High: 9, Whole: true},
		}
		if s.Kind == steps.ShearY {
			s.Amount = steps.Amount{High: 0.3}
		}
		all = append(all, s)
	}
	return all
}

func view(all ...steps.Step) View { return View{all, Format{Type: Uint8}} }

func TestJoinedStepsGiveWhatTheyGiveApart(t *testing.T) {
	rng, img := rand.New(rand.NewPCG(1, 2)), raster.FromImage(synth.Photo(1, 64, 48))
	var joined, apart Worker
	for range 300 {
		all := moves(rng, picture.Bicubic, false)
		got := made(t, &joined, img, 0, &Recipe{Views: []View{view(all...)}})
		apart.convert(img)
		apart.canvas, apart.whole = apart.whole, apart.canvas
		for i := range joined.ops[0] {
			apart.apply(joined.ops[0][i : i+1])
		}
		p := apart.canvas.Picture()
		if !bytes.Equal(got, slices.Concat(p.Plane(0), p.Plane(1), p.Plane(2))) {
			t.Fatalf("%+v differ", joined.ops[0])
		}
	}
}

// A white box on black is an image, a mask and a box at once.
func TestMasksAndBoxesFollowThePixels(t *testing.T) {
	rng, box := rand.New(rand.NewPCG(1, 2)), image.Rect(20, 12, 44, 30)
	const width, height = 64, 48
	pix, deep := make([]byte, width*height), make([]byte, 2*width*height)
	for i := range pix {
		if image.Pt(i%width, i/width).In(box) {
			pix[i], deep[2*i], deep[2*i+1] = 255, 255, 255
		}
	}
	var w Worker
	for round := range 400 {
		warps := round%2 == 1
		want := made(t, &w, raster.FromPixels(pix, width, height, 1), 0, &Recipe{Views: []View{view(moves(rng, picture.Nearest, warps)...)}})
		size := w.Size(0)
		want = want[:size.X*size.Y]
		got, gotDeep := make([]byte, len(want)), make([]byte, 2*len(want))
		w.MoveMask(got, 0, Mask{Pix: pix, Width: width, Height: height, Depth: 1})
		w.MoveMask(gotDeep, 0, Mask{Pix: deep, Width: width, Height: height, Depth: 2})
		var white image.Rectangle
		for i, v := range want {
			if got[i] != v || gotDeep[2*i+1] != v {
				t.Fatalf("%+v: the mask differs at %d", w.ops[0], i)
			}
			if v > 0 {
				white = white.Union(image.Rect(i%size.X, i/size.X, i%size.X+1, i/size.X+1))
			}
		}
		moved := w.MoveBox(0, Box{20, 12, 44, 30})
		for i, edge := range [4]int{white.Min.X, white.Min.Y, white.Max.X, white.Max.Y} {
			// After a turn, the box around a box may be too large.
			if spare := (moved[i] - float64(edge)) * float64(i/2*2-1); !white.Empty() && (spare < -2.5 || !warps && math.Abs(spare) > 2.5) {
				t.Fatalf("%+v: the box is %v, and the pixels are in %v", w.ops[0], moved, white)
			}
		}
	}
}

func TestViewsOfATurnedImageAreThoseOfTheUprightOne(t *testing.T) {
	var w Worker
	crop := view(steps.Step{Kind: steps.ResizedCrop, Size: image.Pt(20, 30), Scale: [2]float64{0.1, 1}, Ratio: [2]float64{1, 1}})
	recipe := &Recipe{Views: []View{crop, crop}, Upright: true}
	for orientation := range 9 {
		img := raster.FromImage(synth.Photo(1, 70, 45))
		img.Orientation = orientation
		data := stored(t, profile.Train, img)
		whole, err := profile.Decoder{}.Decode(nil, data)
		if err != nil {
			t.Fatal(err)
		}
		pix, width, height := raster.Upright(nil, whole.Pix, 70, 45, 3, orientation)
		want := made(t, new(Worker), raster.FromPixels(pix, width, height, 3), 5, recipe)
		first, second := make([]byte, len(want)), make([]byte, len(want))
		if err := w.Start(data, 5, recipe); err != nil || w.Write(second, 1) != nil || w.Write(first, 0) != nil {
			t.Fatal(err)
		}
		if !bytes.Equal(first, want) || bytes.Equal(first, second) {
			t.Errorf("orientation %d: the first view is wrong, or the second is the same", orientation)
		}
	}
}
