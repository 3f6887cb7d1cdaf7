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
	return pipeline.Config{
		Listing: r.listing, MaxSide: r.MaxSide, Tries: tries,
		Read:    imagefile.Options{MaxPixels: r.Limits.Pixels, MaxScans: r.Limits.Scans, Background: r.Background},
		Backend: r.Backend, BatchPixels: r.BatchPixels, Workers: r.Workers, Memory: r.Memory,
	}
}

// profileOptions returns the job's options in the form that has their rules.
func (j *Job) profileOptions() profile.Options {
	o := j.Options
	return profile.Options{
		Profile: profile.Name(o.Profile), Quality: o.Quality, BPP: o.BPP, PSNR: o.PSNR,
		Chroma: o.Chroma, Iterations: o.Iterations, Paper: profile.PaperOptions(o.Paper),
	}
}
