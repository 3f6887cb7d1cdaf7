package batch

import (
	"fmt"
	"math/bits"
	"sync"

	"github.com/rqmf/rqmf/batch/internal/pipeline"
	"github.com/rqmf/rqmf/codec"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/store/shard"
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

// A watcher counts what a GPU did, and warns of the first image that raises each doubt.
type watcher struct {
	*run
	said sync.Map
}

func (w *watcher) watch(input int, result *pipeline.Result) {
	if result.OnGPU {
		w.gpuImages.Add(1)
	}
	if result.Copied {
		w.copied.Add(1)
	}
	if result.Doubts == (imagefile.Doubts{}) && result.Notes&shard.DroppedBands == 0 {
		return
	}
	doubt := func(raised bool, format string, args ...any) {
		if !raised {
			return
		}
		if _, said := w.said.LoadOrStore(format, true); !said {
			w.warn(w.listing.Path(input) + fmt.Sprintf(format, args...))
		}
	}
	narrow := result.Doubts.Narrow
	doubt(narrow.High > 0, " uses only the levels %d to %d, of which 8 bits keep few; give --range LOW,HIGH for all the images, "+
		"such as --range 0,%d, or --keep if they are masks or depths", narrow.Low, narrow.High, 1<<bits.Len(uint(narrow.High))-1)
	doubt(result.Doubts.Mask, " looks like a mask, and compression will change its values; --keep GLOB stores such files exactly")
	doubt(result.Notes&shard.DroppedBands != 0, " has more bands than colour or grey, and loses them; --keep GLOB stores such files exactly")
}
