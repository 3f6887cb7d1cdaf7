package compress

import (
	"math/bits"
	"sync"

	"github.com/rqmf/rqmf/batch/internal/order"
	"github.com/rqmf/rqmf/batch/internal/pipeline"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A watcher warns of the first image that raises each doubt.
type watcher struct {
	*order.Reporter
	pipeline.Config
	said sync.Map
}

// Watched returns a pipeline that warns of doubts. It is for images that do not come again.
func Watched(config pipeline.Config, r *order.Reporter) pipeline.Config {
	config.Watch = (&watcher{Reporter: r, Config: config}).watch
	return config
}

func (w *watcher) watch(input int, result *pipeline.Result) {
	if narrow := result.Doubts.Narrow; narrow.High > 0 {
		wider := likelyRange(narrow)
		w.doubt(input, "%s uses only the levels %d to %d, of which 8 bits keep few; give --range LOW,HIGH for all the images, "+
			"such as --range %d,%d, or --keep if they are masks or depths", narrow.Low, narrow.High, wider.Low, wider.High)
	}
	if result.Doubts.Clipped {
		w.doubt(input, "%s lies nearly all outside --range %d,%d, and becomes black or white; widen the range", w.Read.Range.Low, w.Read.Range.High)
	}
	if result.Doubts.Mask && !w.Listing.WarnedOfMask(input) {
		w.doubt(input, "%s looks like a mask, and compression will change its values; --keep GLOB stores such files exactly")
	}
	if result.Notes&shard.DroppedBands != 0 {
		w.doubt(input, "%s has more bands than colour or grey, and loses them; --keep GLOB stores such files exactly")
	}
	if !result.Copied && (result.OriginalWidth > result.Width || result.OriginalHeight > result.Height) {
		if name := w.Listing.Unscaled(input); name != "" {
			w.doubt(input, "%s is shrunk, and the files stored with it are not, such as %q; masks and boxes there stay at the original scale, "+
				"so scale them by the recorded original size, or leave out --max-side and --short-side", name)
		}
	}
}

// doubt gives the warning of each format once. Its first verb takes the input's path.
func (w *watcher) doubt(input int, format string, args ...any) {
	if _, said := w.said.LoadOrStore(format, true); !said {
		w.Warnf(format, append([]any{w.Listing.Path(input)}, args...)...)
	}
}

// likelyRange widens one image's levels to the bits that they fill, unless they lie far from 0.
func likelyRange(used imagefile.Range) imagefile.Range {
	if 2*used.Low > used.High {
		return used
	}
	return imagefile.Range{High: 1<<bits.Len(uint(used.High)) - 1}
}
