package batch

import (
	"github.com/rqmf/rqmf/batch/internal/pipeline"
	"github.com/rqmf/rqmf/codec"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/profile"
)

// options returns the codec's options, with the quality that was chosen for Size.
func (r *run) options() codec.Options {
	o := r.Options
	o.Quality = r.manifest.Settings.Quality
	return o
}

func (r *run) pipelineConfig(tries ...codec.Options) pipeline.Config {
	c := pipeline.Config{
		Listing: r.listing, MaxSide: r.MaxSide, ShortSide: r.ShortSide, Copy: r.copies,
		Read: imagefile.Options{
			MaxPixels: r.Limits.Pixels, MaxScans: r.Limits.Scans, Background: r.Background,
			Range: imagefile.Range{Low: r.RangeLow, High: r.RangeHigh}, AllowTruncated: r.AllowTruncated,
		},
		Backend: r.Backend, BatchPixels: r.BatchPixels, Workers: r.Workers, Memory: r.Memory,
	}
	if r.progress.Phase != Sampling { // whose images come again
		c.Watch = (&watcher{run: r}).watch
	}
	for _, try := range tries {
		c.Tries = append(c.Tries, withRules(try))
	}
	return c
}

func (j *Job) profileOptions() profile.Options { return withRules(j.Options) }

// withRules returns options in the form that has their rules.
func withRules(o codec.Options) profile.Options {
	return profile.Options{
		Profile: profile.Name(o.Profile), Quality: o.Quality, BPP: o.BPP, PSNR: o.PSNR,
		Chroma: o.Chroma, Iterations: o.Iterations, Paper: profile.PaperOptions(o.Paper),
	}
}
