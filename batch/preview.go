package batch

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strconv"
	"sync"

	"github.com/rqmf/rqmf/batch/internal/pipeline"
	"github.com/rqmf/rqmf/batch/internal/sizing"
	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/image/metrics"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/profile"
)

const (
	// ladderSample is enough to tell how the size changes with the quality.
	ladderSample             = 250
	worstShown, typicalShown = 3, 6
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
	// Worst says that its PSNR is among the lowest of the sample.
	Worst bool
	// Original is the image before it is compressed, at the size to store.
	Original codec.Pixels
	// Compressed has it with the job's options, and then at each of the other qualities.
	Compressed [][]byte
}

// Preview is like [Job.Estimate] on the CPU, and also tries other qualities. It calls show
// for a few images of the sample, from several goroutines, and holds none of them afterwards.
func (j *Job) Preview(ctx context.Context, qualities []float64, show func(Example)) (Preview, error) {
	t, err := j.newTrial(ctx)
	if err != nil {
		return Preview{}, err
	}
	defer t.out.Close()
	if t.sample == nil {
		return Preview{}, nil
	}
	config := t.pipelineConfig(t.options())
	config.Backend, config.Copy = nil, nil
	p := Preview{ClassSizes: t.classSizes()}

	var mu sync.Mutex
	scores := map[int]float64{}
	config.Examine = func(input int, original *raster.Image, compressed [][]byte) {
		score := psnrOf(original, compressed[0])
		mu.Lock()
		defer mu.Unlock()
		scores[input] = score
	}
	if p.Estimate, err = t.estimate(ctx, config); err != nil {
		return Preview{}, err
	}

	p.Time = 0 // scoring the images took as long as compressing them

	config.Examine, config.Watch = nil, nil
	for _, quality := range qualities {
		try := config.Tries[0]
		try.Quality, try.BPP, try.PSNR, try.Paper.Rank = quality, 0, 0, 0
		config.Tries = append(config.Tries, try)
	}
	if p.Sizes, err = t.sizesAt(ctx, config, p.OutputBytes); err != nil {
		return Preview{}, err
	}

	shown := pickExamples(scores)
	config.Examine = func(input int, original *raster.Image, compressed [][]byte) {
		header := codec.Header{Width: original.Width, Height: original.Height, Grey: original.Layout == raster.Grey}
		show(Example{
			Name: t.listing.Name(input), Class: t.className(t.listing.Label(input)), Worst: shown[input],
			Original: codec.Pixels{Header: header, Pix: original.Pack(nil)}, Compressed: compressed,
		})
	}
	return p, pipeline.Each(ctx, config, slices.Sorted(maps.Keys(shown)), func(int, *pipeline.Result) error { return nil })
}

func psnrOf(original *raster.Image, compressed []byte) float64 {
	got, err := profile.Decoder{Workers: 1, MaxPixels: int64(original.Width) * int64(original.Height)}.Decode(nil, compressed)
	if err != nil {
		return 0
	}
	return metrics.PSNR(original.Pack(nil), got.Pix, len(got.Pix), 1, 1)
}

// sizesAt scales the size at the first try by how a part of the sample changes with each later one.
func (t *trial) sizesAt(ctx context.Context, config pipeline.Config, first int64) ([]int64, error) {
	var picks []sizing.Pick
	for i, pick := range t.sample {
		if i*ladderSample%len(t.sample) < ladderSample {
			picks = append(picks, pick)
		}
	}
	t.startPhase(Sampling, len(picks))
	totals := make([]float64, len(config.Tries))
	err := pipeline.Each(ctx, config, inputsOf(picks), func(i int, result *pipeline.Result) error {
		t.advance(1)
		for try := range result.Images {
			size, err := t.cost(picks[i].Input, result.Sample(try))
			if err != nil {
				return err
			}
			totals[try] += picks[i].Weight * float64(size)
		}
		return nil
	})
	var sizes []int64
	for _, total := range totals[1:] {
		sizes = append(sizes, t.fixed+int64(float64(first-t.fixed)*total/max(totals[0], 1)))
	}
	return sizes, err
}

// pickExamples takes the worst inputs, which it marks, and others spread evenly over the remaining scores.
func pickExamples(scores map[int]float64) map[int]bool {
	ranked := slices.SortedFunc(maps.Keys(scores), func(a, b int) int { return cmp.Or(cmp.Compare(scores[a], scores[b]), a-b) })
	worst, picked := min(worstShown, len(ranked)/3), map[int]bool{}
	for _, input := range ranked[:worst] {
		picked[input] = true
	}
	for i, rest := 0, ranked[worst:]; i < typicalShown && len(rest) > 0; i++ {
		picked[rest[(2*i+1)*len(rest)/(2*typicalShown)]] = false
	}
	return picked
}

func (t *trial) className(label int) string {
	switch {
	case label == source.Unlabelled:
		return ""
	case label < len(t.manifest.Classes):
		return t.manifest.Classes[label]
	}
	return strconv.Itoa(label)
}

func (t *trial) classSizes() (sizes []ClassSize) {
	counts := map[int]int{}
	for label := range t.manifest.Classes {
		counts[label] = 0
	}
	for i := range t.listing.Len() {
		counts[t.listing.Label(i)]++
	}
	delete(counts, source.Unlabelled)
	for _, label := range slices.Sorted(maps.Keys(counts)) {
		sizes = append(sizes, ClassSize{t.className(label), counts[label]})
	}
	return sizes
}
