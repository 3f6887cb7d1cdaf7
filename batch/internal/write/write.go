// Package write is a job's third stage. It writes what a planned segment lacks, and adds what is then there to a [Tally].
package write

import (
	"context"
	"fmt"
	"sync"

	"golang.org/x/sync/semaphore"

	"github.com/rqmf/rqmf/batch/internal/compress"
	"github.com/rqmf/rqmf/batch/internal/order"
	"github.com/rqmf/rqmf/batch/internal/pipeline"
	"github.com/rqmf/rqmf/batch/internal/plan"
	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/store/bucket"
)

// A writer writes a part's share of one segment.
type writer struct {
	*order.Order
	out     *bucket.Bucket
	segment *plan.Segment
	tally   *Tally

	// held bounds the bytes that surveys keep for mending.
	held *semaphore.Weighted
	// addedLater has the names of the images in the segments after this one.
	addedLater func() (map[string]bool, error)

	profiles profiles
	skipped  sync.Map // the inputs that the user has been told of

	mu   sync.Mutex
	late []*survey // shards that another job wrote while this one ran
}

// Segment writes this part's share of a segment, or what is left of it.
func Segment(ctx context.Context, o *order.Order, out *bucket.Bucket, s *plan.Segment, tally *Tally) error {
	w := &writer{Order: o, out: out, segment: s, tally: tally, held: semaphore.NewWeighted(roomToHold(o.Memory))}
	w.addedLater = sync.OnceValues(func() (map[string]bool, error) { return w.findAddedLater(ctx) })
	if s.OneFile {
		return w.writeOneFile(ctx)
	}
	if err := w.claim(ctx); err != nil {
		return err
	}
	tally.AddManifest(s.Manifest, s.Size)
	if s.From == s.To && s.Own && o.Parts > 1 {
		o.Warnf("part %d has nothing to do: there are more parts (%d) than shards (%d)", o.Part, o.Parts, s.Shards)
	}
	found, err := w.check(ctx)
	if err == nil {
		err = w.writeKept(ctx)
	}
	if err == nil {
		err = w.writeShards(ctx, found)
	}
	if err != nil {
		return err
	}
	tally.AddProfiles(out)
	return w.compareLate(ctx)
}

// writeShards writes the shards that are not counted yet. Some of them were found incomplete.
func (w *writer) writeShards(ctx context.Context, found map[int]*survey) error {
	if shards, _ := w.unfinished(); len(shards) == 0 {
		return nil
	}
	// This runs again if a GPU is found wrong, for the shards that have not been published.
	return pipeline.Run(ctx, w.pipeline(), func(p *pipeline.Pipeline) error {
		shards, slots := w.unfinished()
		w.Start(order.Compressing, slots)
		for _, k := range shards {
			old := found[k]
			delete(found, k)
			if err := w.feed(p, k, old); err != nil {
				return err
			}
		}
		return nil
	})
}

func (w *writer) unfinished() (shards []int, slots int) {
	for k := w.segment.From; k < w.segment.To; k++ {
		if first, end := w.segment.Slots(k); !w.tally.Has(k) {
			shards, slots = append(shards, k), slots+end-first
		}
	}
	return shards, slots
}

func (w *writer) pipeline() pipeline.Config {
	return compress.Watched(compress.Config(w.Order, w.segment.Inputs, w.segment.Settings), w.Reporter)
}

func (w *writer) pathOf(k int) string { return w.out.Path(w.segment.Layout.FileName(k)) }

func (w *writer) hasOtherEncoder() bool { return w.segment.Encoder != codec.EncoderRevision }

func (w *writer) wouldMix(k int) error {
	return fmt.Errorf("%s has images of encoder revision %d, and this rqmf would add some of revision %d to it; leave it as it is to keep it, "+
		"give --append to store repaired inputs beside it, or delete it to have all of it written again",
		w.pathOf(k), w.segment.Encoder, codec.EncoderRevision)
}
