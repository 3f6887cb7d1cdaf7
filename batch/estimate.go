package batch

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"github.com/rqmf/rqmf/batch/internal/pipeline"
	"github.com/rqmf/rqmf/batch/internal/sizing"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// estimateSample leaves a size's standard error near 1%.
const estimateSample = 2000

// An Estimate is what a job would write, as told by its listing and a sample. It is for
// all of the job's parts, and counts what an earlier run has finished, but of an append only what it adds.
type Estimate struct {
	Images  int // the inputs, less those of the sample that would be skipped
	Sampled int
	Failed  int // of the sample
	Classes Classes

	InputBytes  int64
	OutputBytes int64   // on disk
	Quality     float64 // as in [Summary]
	Time        time.Duration

	SortedByClass bool
	PassedOver    PassedOver
}

// Estimate lists the inputs and compresses a sample of them, and writes nothing.
// The callbacks get the warnings and skips that those give.
func (j *Job) Estimate(ctx context.Context) (Estimate, error) {
	t, err := j.newTrial(ctx)
	if err != nil {
		return Estimate{}, err
	}
	defer t.out.Close()
	if t.sample == nil {
		return Estimate{Time: t.planning}, nil
	}
	return t.estimate(ctx, t.pipelineConfig(t.options()))
}

// A trial is a run that writes nothing.
type trial struct {
	*run
	cost     footprint
	fixed    int64         // the bytes of the output apart from its samples
	sample   []sizing.Pick // in the order of the inputs
	planning time.Duration
}

func (j *Job) newTrial(ctx context.Context) (*trial, error) {
	start := time.Now()
	if err := j.Validate(); err != nil {
		return nil, err
	}
	r, err := newRun(ctx, j)
	if err != nil {
		return nil, err
	}
	r.Part, r.Parts = 0, 1
	t := &trial{run: r}
	if err = r.plan(ctx); err == nil {
		err = t.settle(ctx)
	}
	if err != nil {
		r.out.Close()
		return nil, err
	}
	t.planning = time.Since(start)
	return t, nil
}

// settle does what the job would before its first image, and draws the sample. An append with nothing to add has none.
func (t *trial) settle(ctx context.Context) (err error) {
	n := len(t.segments)
	if t.Append && (n == 0 || t.segments[n-1].withoutRetries) {
		return nil
	}
	t.segment, t.cost = t.segments[n-1], t.footprintInDataset
	switch {
	case !t.Append && t.wantsOneFile():
		t.cost = footprintOfOneFile
		err = t.chooseQuality(ctx, t.cost, 0)
	case t.trace.settled || t.continues(t.trace):
		t.fixed = t.fixedBytes()
	default:
		err = t.prepareToStart(ctx, t.trace)
		t.fixed = t.fixedBytes()
	}
	size := estimateSample
	if t.Size > 0 {
		size /= 4 // choosing the quality has taken a larger one
	}
	t.sample = sizing.Draw(t.listing.Len(), size, t.listing.SampleSize)
	slices.SortFunc(t.sample, func(a, b sizing.Pick) int { return cmp.Compare(a.Input, b.Input) })
	return err
}

func inputsOf(picks []sizing.Pick) []int {
	inputs := make([]int, len(picks))
	for i, pick := range picks {
		inputs[i] = pick.Input
	}
	return inputs
}

func (t *trial) estimate(ctx context.Context, config pipeline.Config) (Estimate, error) {
	e := Estimate{
		Sampled: len(t.sample), Classes: t.classes(), Quality: t.manifest.Settings.Quality,
		PassedOver: PassedOver(t.listing.PassedOver),
	}
	config.Watch = (&watcher{run: t.run}).watch
	t.startPhase(Sampling, len(t.sample))
	start := time.Now()
	var total, images float64
	var sampledBytes, imageFiles int64
	err := pipeline.Each(ctx, config, inputsOf(t.sample), func(i int, result *pipeline.Result) error {
		pick := t.sample[i]
		t.advance(1)
		sampledBytes += t.listing.SampleSize(pick.Input)
		if result.Status != shard.OK {
			e.Failed++
			t.reportSkip(pick.Input, result.Cause)
			return nil
		}
		size, err := t.cost(pick.Input, result.Sample(0))
		total, images = total+pick.Weight*float64(size), images+pick.Weight*float64(len(result.Images[0]))
		return err
	})
	if err != nil {
		return Estimate{}, err
	}
	for i := range t.listing.Len() {
		e.InputBytes, imageFiles = e.InputBytes+t.listing.SampleSize(i), imageFiles+t.listing.Size(i)
	}
	e.Images, e.OutputBytes = t.listing.Len()-e.Failed, int64(math.Round(total))+t.fixed
	t.review(imageFiles, e.OutputBytes, int64(images))
	e.SortedByClass = t.sorted
	// The sample leans to large files, so time is scaled by bytes and not by images.
	e.Time = t.planning + time.Duration(float64(time.Since(start))*float64(e.InputBytes)/float64(max(sampledBytes, 1)))
	return e, nil
}
