package batch

import (
	"context"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/rqmf/rqmf/batch/internal/plan"
	"github.com/rqmf/rqmf/batch/internal/trial"
	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A Preview is an [Estimate], with what it takes to choose another quality, and no Time.
type Preview struct {
	Estimate
	// Sizes has the output's size at each of the other qualities.
	Sizes []int64
	// ClassSizes has the images of each class, in the order of the labels.
	ClassSizes []ClassSize
}

// A ClassSize counts the images of one class.
type ClassSize struct {
	Name   string
	Images int
}

// An Example is an image of a preview.
type Example struct {
	Name, Class string
	// Worst says that its PSNR is among the lowest of the draw.
	Worst bool
	// Original is the image before it is compressed, at the size to store.
	Original codec.Pixels
	// Compressed has it with the job's options, and then at each of the other qualities.
	Compressed [][]byte
}

// Preview is like [Job.Estimate] on the CPU, and also tries other qualities. It calls show
// for a few images of the draw, from several goroutines, and holds none of them afterwards.
func (j *Job) Preview(ctx context.Context, qualities []float64, show func(Example)) (Preview, error) {
	o, p, err := j.planAllParts(ctx)
	if err != nil || !p.Last().Own {
		return Preview{}, err
	}
	s := p.Last()
	forecast, sizes, err := trial.New(o, s).Preview(ctx, qualities, func(e trial.Example) {
		header := codec.Header{Width: e.Original.Width, Height: e.Original.Height, Grey: e.Original.Layout == raster.Grey, Orientation: e.Original.Orientation}
		show(Example{
			Name: s.Inputs.Name(e.Input), Class: describeLabel(s, e.Input), Worst: e.Worst,
			Original: codec.Pixels{Header: header, Pix: e.Original.Pack(nil)}, Compressed: e.Compressed,
		})
	})
	if err != nil {
		return Preview{}, err
	}
	return Preview{estimateOf(o, p, forecast), sizes, classSizes(s)}, nil
}

func describeLabel(s *plan.Segment, input int) string {
	if s.LabelKind == shard.Number {
		return s.Inputs.LabelText(input)
	}
	var names []string
	for _, label := range s.Inputs.ClassesOf(input) {
		names = append(names, className(s, label))
	}
	return strings.Join(names, " | ")
}

func className(s *plan.Segment, label int) string {
	if label < len(s.Classes) {
		return s.Classes[label]
	}
	return strconv.Itoa(label)
}

func classSizes(s *plan.Segment) (sizes []ClassSize) {
	counts := map[int]int{}
	for label := range s.Classes {
		counts[label] = 0
	}
	for i := range s.Inputs.Len() {
		for _, label := range s.Inputs.ClassesOf(i) {
			counts[label]++
		}
	}
	for _, label := range slices.Sorted(maps.Keys(counts)) {
		sizes = append(sizes, ClassSize{className(s, label), counts[label]})
	}
	return sizes
}
