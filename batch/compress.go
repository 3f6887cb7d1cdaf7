package batch

import (
	"github.com/rqmf/rqmf/batch/internal/pipeline"
	"github.com/rqmf/rqmf/codec"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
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
