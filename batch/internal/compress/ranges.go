package compress

import (
	"cmp"
	"context"
	"fmt"
	"math/bits"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/rqmf/rqmf/batch/internal/list"
	"github.com/rqmf/rqmf/batch/internal/order"
	"github.com/rqmf/rqmf/batch/internal/pipeline"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/input/stored"
	"github.com/rqmf/rqmf/internal/store/shard"
)

const (
	// A draw for deep values has about this many bytes, within these numbers of files.
	drawBytes, leastDrawn, mostDrawn = 64 << 20, 32, 5000
	// It is taken in runs, as neighbours in Parquet or S3 are read together.
	drawRuns = 16
	// So many deep images show that a dataset's values fit.
	enoughToPass = 16
)

// CheckRange refuses inputs whose deep values the pictures would show badly, in half or more of a draw's deep images.
// A dark frame among others is no reason, as its original is kept.
func CheckRange(ctx context.Context, o *order.Order, in *list.Inputs, s shard.Settings) error {
	if s.Range != (shard.Interval{}) {
		return nil
	}
	reader := in.NewReader(ctx)
	defer reader.Close()
	var deep, misfits, first int
	var firstRange, all imagefile.Range
	var buffer []byte
	for _, input := range drawDeep(in) {
		item, err := reader.Next(input)
		if err != nil {
			return err
		}
		content, err := item.Read(buffer)
		if source.IsFatal(err) || ctx.Err() != nil {
			return cmp.Or(ctx.Err(), err)
		}
		buffer = content.Image // one that cannot be read is reported when its turn comes
		r, counts := imagefile.Misfit(content.Image, o.Reading(s))
		if counts {
			deep++
		}
		if r != (imagefile.Range{}) {
			if misfits++; misfits == 1 {
				first, firstRange, all = input, r, r
			}
			all = imagefile.Range{Low: min(all.Low, r.Low), High: max(all.High, r.High)}
		}
		if deep >= enoughToPass && 2*misfits < deep {
			return nil
		}
	}
	if misfits == 0 || 2*misfits < deep {
		return nil
	}
	return fmt.Errorf("%s has values of over 8 bits from %v, which its picture would show badly: give --range %v, which fits the images that were read, "+
		"or another LOW,HIGH to become black and white, such as 0,65535 for all of 16 bits; if they are masks or depth maps, --keep GLOB stores them only as they are",
		in.Path(first), fromTo(firstRange), shard.Interval(likelyRange(all)))
}

func fromTo(r imagefile.Range) string { return fmt.Sprintf("%d to %d", r.Low, r.High) }

// drawDeep picks among the inputs whose names allow deep values: from all over, unless they can be read only in order.
func drawDeep(in *list.Inputs) []int {
	shallow := []string{".jpg", ".jpeg", ".gif", ".bmp", ".webp", ".avif", ".heic"}
	var all []int
	var size int64
	for i := range in.Len() {
		if from, _ := stored.Find(in.Listing, i); from == nil && !slices.Contains(shallow, strings.ToLower(path.Ext(in.Name(i)))) {
			all, size = append(all, i), size+in.SampleSize(i)
		}
	}
	n := min(len(all), mostDrawn, max(leastDrawn, int(drawBytes*int64(len(all))/max(size, 1))))
	for i := 0; i < n && in.InOrder() == ""; i++ {
		run := i * drawRuns / n
		all[i] = all[i+run*(len(all)-n)/(drawRuns-1)]
	}
	return all[:n]
}

// likelyRange widens the values that were seen to the bits that they fill, unless they lie below or far from 0.
func likelyRange(used imagefile.Range) imagefile.Range {
	if used.Low < 0 || 2*used.Low > used.High {
		return used
	}
	return imagefile.Range{High: 1<<bits.Len(uint(used.High)) - 1}
}

// Watched returns a pipeline that names the first image whose deep values its picture shows badly. It is for images that do not come again.
func Watched(config pipeline.Config, r *order.Reporter) pipeline.Config {
	var once sync.Once
	in, chosen := config.Listing, shard.Interval(config.Read.Range)
	config.Watch = func(input int, result *pipeline.Result) {
		if d := result.Doubts; d.Clipped {
			once.Do(func() {
				r.Warnf("%s lies nearly all outside --range %v, so its picture is black or white", in.Path(input), chosen)
			})
		} else if d.Narrow != (imagefile.Range{}) {
			once.Do(func() {
				r.Warnf("%s has values from %v, unlike the images that were read first, and its picture shows them badly; see --range", in.Path(input), fromTo(d.Narrow))
			})
		}
	}
	return config
}
