// Package trial takes the place of writing in a dry run and a preview. It compresses a draw of a planned segment's inputs.
package trial

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/rqmf/rqmf/batch/internal/compress"
	"github.com/rqmf/rqmf/batch/internal/order"
	"github.com/rqmf/rqmf/batch/internal/pipeline"
	"github.com/rqmf/rqmf/batch/internal/plan"
	"github.com/rqmf/rqmf/batch/internal/sizing"
	"github.com/rqmf/rqmf/internal/image/metrics"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/store/shard"
)

const (
	// drawSize leaves a size's standard error near 1%.
	drawSize = 2000
	// ladderDraw is enough to tell how the size changes with the quality.
	ladderDraw = 250

	// WorstShown and TypicalShown count the examples of a preview.
	WorstShown, TypicalShown = 3, 6
)

// A Trial is a draw of a segment's inputs.
type Trial struct {
	order   *order.Order
	segment *plan.Segment
	config  pipeline.Config
	draw    []sizing.Pick // in the order of the inputs
}

// New draws from a segment.
func New(o *order.Order, s *plan.Segment) *Trial {
	size := drawSize
	if s.Settings.Size > 0 {
		size /= 4 // choosing the quality has taken a larger one
	}
	draw := sizing.Draw(s.Inputs.Len(), size, s.Inputs.SampleSize)
	slices.SortFunc(draw, func(a, b sizing.Pick) int { return cmp.Compare(a.Input, b.Input) })
	config := compress.Config(o, s.Inputs, s.Settings)
	config.Flatten = config.Flatten || s.OneFile
	return &Trial{o, s, config, draw}
}

// A Forecast is what a draw says of all the inputs.
type Forecast struct {
	Drawn, Failed int
	// InputBytes counts the members too, and OriginalBytes does not.
	InputBytes, OriginalBytes int64
	OutputBytes, ImageBytes   int64
	BesideBytes               int64
	Time                      time.Duration
}

// Estimate compresses the draw, and reports its warnings and skips.
func (t *Trial) Estimate(ctx context.Context) (Forecast, error) { return t.estimate(ctx, t.config) }

func (t *Trial) estimate(ctx context.Context, config pipeline.Config) (Forecast, error) {
	f, in, start := Forecast{Drawn: len(t.draw)}, t.segment.Inputs, time.Now()
	t.order.Start(order.Sampling, len(t.draw))
	var total, images, beside float64
	var drawnBytes int64
	err := pipeline.Each(ctx, compress.Watched(config, t.order.Reporter), sizing.InputsOf(t.draw), func(i int, result *pipeline.Result) error {
		pick := t.draw[i]
		t.order.Advance(1)
		drawnBytes += in.SampleSize(pick.Input)
		if result.Status != shard.OK {
			f.Failed++
			t.order.Skip(in.Path(pick.Input), result.Cause)
			return nil
		}
		size, err := t.segment.Footprint(pick.Input, result.Sample(0))
		beside += pick.Weight * float64(result.Sample(0).BesideSize())
		total, images = total+pick.Weight*float64(size), images+pick.Weight*float64(len(result.Images[0]))
		return err
	})
	for i := range in.Len() {
		f.InputBytes, f.OriginalBytes = f.InputBytes+in.SampleSize(i), f.OriginalBytes+in.Size(i)
	}
	f.OutputBytes, f.ImageBytes = int64(math.Round(total))+t.segment.FixedBytes(), int64(images)
	f.BesideBytes = int64(beside)
	// The draw leans to large files, so time is scaled by bytes and not by images.
	f.Time = time.Duration(float64(time.Since(start)) * float64(f.InputBytes) / float64(max(drawnBytes, 1)))
	return f, err
}

// An Example is an input before it is compressed, and then with the job's options and at each other quality.
type Example struct {
	Input      int
	Worst      bool
	Original   *raster.Image
	Compressed [][]byte
}

// Preview is Estimate on the CPU, with no time. It also returns the output's size at other qualities, and shows a few images.
func (t *Trial) Preview(ctx context.Context, qualities []float64, show func(Example)) (f Forecast, sizes []int64, err error) {
	config := t.config
	config.Devices, config.Backend, config.Copy = nil, nil, nil
	var mu sync.Mutex
	scores := map[int]float64{}
	scoring := config
	scoring.Examine = func(input int, original *raster.Image, compressed [][]byte) {
		score := psnrOf(original, compressed[0])
		mu.Lock()
		defer mu.Unlock()
		scores[input] = score
	}
	if f, err = t.estimate(ctx, scoring); err != nil {
		return f, nil, err
	}
	f.Time = 0 // scoring the images took as long as compressing them

	config.Tries = slices.Concat(config.Tries, compress.AtQualities(config.Tries[0], qualities))
	if sizes, err = t.sizesAt(ctx, config, f.OutputBytes); err != nil {
		return f, nil, err
	}
	shown := pickExamples(scores)
	config.Examine = func(input int, original *raster.Image, compressed [][]byte) {
		show(Example{input, shown[input], original, compressed})
	}
	return f, sizes, pipeline.Each(ctx, config, slices.Sorted(maps.Keys(shown)), func(int, *pipeline.Result) error { return nil })
}

func psnrOf(original *raster.Image, compressed []byte) float64 {
	got, err := profile.Decoder{Workers: 1, MaxPixels: int64(original.Width) * int64(original.Height)}.Decode(nil, compressed)
	if err != nil {
		return 0
	}
	return metrics.PSNR(original.Pack(nil), got.Pix, len(got.Pix), 1, 1)
}

// sizesAt scales the size at the first try by how a part of the draw changes with each later one.
func (t *Trial) sizesAt(ctx context.Context, config pipeline.Config, first int64) (sizes []int64, err error) {
	picks, _ := sizing.Thin(t.draw, ladderDraw)
	t.order.Start(order.Sampling, len(picks))
	measured, err := t.segment.Measure(ctx, config, sizing.InputsOf(picks))
	if err != nil {
		return nil, err
	}
	totals, fixed := sizing.Totals(picks, measured, len(config.Tries)), t.segment.FixedBytes()
	for _, total := range totals[1:] {
		sizes = append(sizes, fixed+int64(float64(first-fixed)*total/totals[0]))
	}
	return sizes, nil
}

// pickExamples takes the worst inputs, which it marks, and others spread evenly over the remaining scores.
func pickExamples(scores map[int]float64) map[int]bool {
	ranked := slices.SortedFunc(maps.Keys(scores), func(a, b int) int { return cmp.Or(cmp.Compare(scores[a], scores[b]), a-b) })
	worst, picked := min(WorstShown, len(ranked)/3), map[int]bool{}
	for _, input := range ranked[:worst] {
		picked[input] = true
	}
	for i, rest := 0, ranked[worst:]; i < TypicalShown && len(rest) > 0; i++ {
		picked[rest[(2*i+1)*len(rest)/(2*TypicalShown)]] = false
	}
	return picked
}
