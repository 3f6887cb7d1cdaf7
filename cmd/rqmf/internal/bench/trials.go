package bench

import (
	"context"
	"fmt"
	"os"
	"sync/atomic"
	"time"

	"github.com/rqmf/rqmf/batch"
	"github.com/rqmf/rqmf/cmd/rqmf/internal/device"
	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/internal/base/stage"
)

type compressTrial struct {
	bench       *bench
	device      *device.Device
	workers     int
	batchPixels int64

	times   []time.Duration
	stages  stageTimes         // of all the timed runs
	kernels map[string]float64 // in seconds, of all those too, if a GPU took whole images
	flowing time.Duration      // of those, from their first image to their last
}

func (t *compressTrial) cores() int { return t.workers }

func (t *compressTrial) run(ctx context.Context, warmUp bool) error {
	b := t.bench
	job := batch.Job{
		Inputs: []string{b.path("images")}, Output: b.path("output"), Options: b.Options, ShortSide: b.ShortSide,
		BatchPixels: t.batchPixels, Workers: t.workers,
	}
	var first, last time.Time
	job.OnProgress = func(p batch.Progress) {
		if last = time.Now(); p.Phase == batch.Compressing && first.IsZero() {
			first = last
		}
	}
	// With batches the clock's Solve holds each image's wait for the others.
	batches := &meter{Backend: cpu.New(t.workers)}
	if t.device.GPUs > 0 {
		job.Backend = t.device.Backend
	} else if t.batchPixels > 0 {
		job.Backend = batches
	}

	clock, kernels, start := new(stage.Clock), t.device.KernelTime(), time.Now()
	before := t.device.KernelTimes()
	summary, err := job.Run(stage.With(ctx, clock))
	elapsed := time.Since(start)
	if err != nil {
		return err
	}
	if summary.Images != b.Report.Images {
		return fmt.Errorf("%s compressed %d of %d images", t.device.Name, summary.Images, b.Report.Images)
	}
	if !warmUp {
		var stages stageTimes
		for s := range stage.Count {
			stages[s] = clock.Total(s)
		}
		if t.device.GPUs > 0 {
			stages[stage.Solve] = t.device.KernelTime() - kernels
		} else if t.batchPixels > 0 {
			stages[stage.Solve] = time.Duration(batches.nanoseconds.Load() * int64(t.workers))
		}
		for name, total := range t.device.KernelTimes() {
			if spent := total - before[name]; spent > 0 {
				t.kernels[name] += spent.Seconds()
			}
		}
		for s, spent := range stages {
			t.stages[s] += spent
		}
		t.times, t.flowing = append(t.times, elapsed), t.flowing+last.Sub(first)
	}
	return os.RemoveAll(job.Output)
}

func (t *compressTrial) addTo(r *Report) {
	runs := float64(len(t.times))
	for name := range t.kernels {
		t.kernels[name] /= runs
	}
	r.Compress = append(r.Compress, Compression{
		Device: t.device.Name, Workers: t.workers, BatchMegapixels: float64(t.batchPixels) / 1e6,
		Speed:  r.speed(t.times, r.InputBytes),
		Shares: t.stages.shares(), Bottleneck: t.stages.bottleneck(t.workers, t.device.GPUs).String(),
		Kernels:   t.kernels,
		DenseRate: runs * float64(t.bench.multiplyAdds) / max(t.stages[stage.Solve], 1).Seconds(),
	})
	if t.device.GPUs == 0 && t.workers == 1 && t.batchPixels == 0 {
		var total time.Duration
		for _, elapsed := range t.times {
			total += elapsed
		}
		shared := t.stages.sum(stage.Read, stage.Patch, stage.Solve, stage.Code)
		r.Serial = &Serial{
			Share:        max(t.flowing-shared, 0).Seconds() / max(t.flowing, 1).Seconds(),
			FixedSeconds: (total - t.flowing).Seconds() / runs,
		}
	}
}

type decodeTrial struct {
	bench   *bench
	workers int

	times []time.Duration
	bytes int64 // of pixels, in one run
}

func (t *decodeTrial) cores() int { return t.workers }

func (t *decodeTrial) run(ctx context.Context, warmUp bool) error {
	start := time.Now()
	dataset, err := batch.Open(t.bench.path("dataset"))
	if err != nil {
		return err
	}
	defer dataset.Close() //nolint:errcheck // it was only read
	var taken, bytes atomic.Int64
	abreast := min(t.workers, dataset.Len())
	decoder := codec.Decoder{Workers: t.workers / abreast}
	err = parallel.For(abreast, abreast, func(int) error {
		var pixels codec.Pixels
		for i := int(taken.Add(1)) - 1; i < dataset.Len() && ctx.Err() == nil; i = int(taken.Add(1)) - 1 {
			data, err := dataset.Bytes(i)
			if err != nil {
				return err
			}
			if pixels, err = decoder.Decode(pixels.Pix, data); err != nil {
				return err
			}
			bytes.Add(int64(len(pixels.Pix)))
		}
		return ctx.Err()
	})
	if !warmUp {
		t.times, t.bytes = append(t.times, time.Since(start)), bytes.Load()
	}
	return err
}

func (t *decodeTrial) addTo(r *Report) {
	r.Decode = append(r.Decode, Decoding{t.workers, r.speed(t.times, t.bytes)})
}
