// Package bench times real compression jobs and the decoding of their output.
package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"

	"github.com/rqmf/rqmf/batch"
	"github.com/rqmf/rqmf/cmd/rqmf/internal/device"
	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/cpu"
)

const (
	// PhotoMegapixels is the size of a typical photo in ImageNet.
	PhotoMegapixels = 0.1875

	mostImages      = 1000
	drawnMegapixels = 60 // in all
)

var errNoImages = errors.New("none of the images could be read")

// Config says what to measure. Devices and Repeats are required.
type Config struct {
	// Input is a folder or an archive to draw from. If it is empty, images
	// of the given Megapixels are drawn.
	Input      string
	Megapixels float64
	Images     int // zero for the default
	Options    codec.Options
	ShortSide  int

	Devices []*device.Device
	Workers []int     // nil for the powers of two up to all cores
	Batches []float64 // in megapixels; nil for a few that suit each device
	Repeats int

	// The callbacks may be nil.
	OnSkip     func(path string, cause error)
	OnProgress func(done, total int)
}

// A bench is one call of Run.
type bench struct {
	Config
	Report
	scratch      string
	multiplyAdds int64 // of one job, counted densely
}

func (b *bench) path(name string) string { return filepath.Join(b.scratch, name) }

// Run measures every setting. It works in a temporary folder, and sets
// GOMAXPROCS while it runs.
func Run(ctx context.Context, c Config) (*Report, error) {
	scratch, err := os.MkdirTemp("", "rqmf-bench-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(scratch) //nolint:errcheck // it is a temporary folder
	b := &bench{Config: c, scratch: scratch}
	b.Report.Repeats = c.Repeats
	if err := b.prepare(ctx); err != nil {
		return nil, err
	}
	if b.Core, err = measureCore(ctx); err != nil {
		return nil, err
	}
	if err := b.measure(ctx); err != nil {
		return nil, err
	}
	return &b.Report, nil
}

func (b *bench) skip(path string, cause error) {
	b.Failed++
	if b.OnSkip != nil {
		b.OnSkip(path, cause)
	}
}

// prepare gathers the images, and compresses them once to describe the work.
func (b *bench) prepare(ctx context.Context) (err error) {
	folder := b.path("images")
	if err := os.Mkdir(folder, 0o700); err != nil {
		return err
	}
	var origins map[string]string
	if b.Drawn = b.Input == ""; b.Drawn {
		size := cmp.Or(b.Megapixels, PhotoMegapixels)
		err = drawImages(ctx, folder, cmp.Or(b.Config.Images, min(max(int(drawnMegapixels/size), 1), mostImages)), size)
	} else {
		origins, err = copyDraw(ctx, b.Input, folder, cmp.Or(b.Config.Images, mostImages), b.skip)
	}
	if err != nil {
		return err
	}

	counter := &meter{Backend: cpu.New(1)}
	job := batch.Job{
		Inputs: []string{folder}, Output: b.path("dataset"), Options: b.Options, ShortSide: b.ShortSide, Backend: counter,
		OnSkip: func(path string, cause error) { b.skip(cmp.Or(origins[path], path), cause) },
	}
	summary, err := job.Run(ctx)
	if err != nil {
		return err
	}
	if summary.Images == 0 {
		return errNoImages
	}
	b.Report.Images, b.Pixels, b.InputBytes = summary.Images, summary.Pixels, summary.InputBytes
	b.Profile, b.Quality, b.BPP = string(cmp.Or(b.Options.Profile, codec.Rate)), summary.Quality, summary.BPP
	b.multiplyAdds = counter.multiplyAdds.Load()
	return nil
}

// A trial is one setting, to be run several times.
type trial interface {
	cores() int
	// run does the work once, and keeps its times unless it is warming up.
	run(ctx context.Context, warmUp bool) error
	addTo(*Report)
}

func (b *bench) trials() (trials []trial) {
	workers := b.Workers
	if workers == nil {
		for n := 1; n < runtime.GOMAXPROCS(0); n *= 2 {
			workers = append(workers, n)
		}
		workers = append(workers, runtime.GOMAXPROCS(0))
	}
	for _, d := range b.Devices {
		if d.StandIn {
			b.Untimed = append(b.Untimed, d.Name)
			continue
		}
		for _, pixels := range b.batchesFor(d) {
			for _, n := range workers {
				trials = append(trials, &compressTrial{bench: b, device: d, workers: n, batchPixels: pixels, kernels: map[string]float64{}})
			}
		}
	}
	for _, n := range workers {
		trials = append(trials, &decodeTrial{bench: b, workers: n})
	}
	return trials
}

func (b *bench) batchesFor(d *device.Device) (pixels []int64) {
	if b.Batches == nil {
		// Batches beyond the draw's size are all the same run.
		largest := min(cmp.Or(d.BatchPixels, 16e6), b.Pixels)
		if d.GPUs == 0 {
			return []int64{0, largest}
		}
		if b.Options.Profile != codec.Paper {
			return []int64{0} // the GPU takes whole images, in batches of its own choice
		}
		return slices.Compact([]int64{0, largest / 16, largest / 4, largest})
	}
	for _, megapixels := range b.Batches {
		pixels = append(pixels, int64(megapixels*1e6))
	}
	return pixels
}

// measure runs the trials in turns, so that a busy spell does not fall on one alone.
func (b *bench) measure(ctx context.Context) error {
	trials := b.trials()
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	rounds := 1 + b.Config.Repeats
	for round := range rounds {
		for i, t := range trials {
			runtime.GOMAXPROCS(t.cores())
			runtime.GC()
			if err := t.run(ctx, round == 0); err != nil {
				return fmt.Errorf("with %d workers: %w", t.cores(), err)
			}
			if b.OnProgress != nil {
				b.OnProgress(round*len(trials)+i+1, rounds*len(trials))
			}
		}
	}
	b.Compress = []Compression{} // a list in JSON, even if no device is timed
	for _, t := range trials {
		t.addTo(&b.Report)
	}
	return nil
}
