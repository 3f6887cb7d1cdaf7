package plan

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/rqmf/rqmf/batch/internal/order"
	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// An Output is where a job writes. For an append it also has the indexes of the dataset that is there.
type Output struct {
	*bucket.Bucket
	// Spares has the files of lost or altered manifests, by name. They must be put back before a plan is made.
	Spares map[string][]byte

	order *order.Order
	chain dataset.Chain
	// unfinished is the append that has started and not ended, if there is one.
	unfinished *dataset.Segment
}

// Open opens an order's output. The caller must close it.
func Open(ctx context.Context, o *order.Order) (*Output, error) {
	b, err := o.Open(ctx, o.Output)
	if err != nil {
		return nil, err
	}
	out := &Output{Bucket: b, order: o}
	if o.Append {
		if err := cmp.Or(out.readDataset(ctx), out.checkSettings()); err != nil {
			b.Close()
			return nil, err
		}
	}
	return out, nil
}

// Latest returns the latest manifest of the dataset to append to, or nil if the job is to start or resume one.
func (out *Output) Latest() *shard.Manifest {
	if len(out.chain.Segments) == 0 {
		return nil
	}
	return cmp.Or(out.chain.Appending, out.chain.Last().Manifest)
}

func (out *Output) readDataset(ctx context.Context) error {
	switch _, err := dataset.ReadManifest(out.Bucket, 0); {
	case oserr.Passing(err):
		return fmt.Errorf("%s: %w", out.order.Output, err)
	case err != nil && out.order.NamesOneFile():
		return fmt.Errorf("%s names one image, and only a dataset can be appended to", out.order.Output)
	case err != nil:
		return out.findSpares() // or a plain job starts the dataset, mends its manifest, or says what is wrong
	}
	d, err := dataset.Open(ctx, out.order.Output, bucket.Options{})
	if err != nil {
		return err
	}
	d.Close() // only the indexes are needed
	out.chain = d.Chain
	// A manifest that its own shards disown was altered, and is mended as a lost one is.
	for n, s := range d.Segments {
		if len(s.Loaded) > 0 && s.Loaded[0].State == dataset.Foreign {
			out.chain = dataset.Chain{Segments: d.Segments[:n], Fault: s.Loaded[0].Fault}
			break
		}
	}
	switch {
	case out.chain.Fault != nil:
		return out.findSpares()
	case out.chain.Appending != nil:
		return out.readUnfinished(out.chain.Appending)
	}
	return nil
}

func (out *Output) readUnfinished(m *shard.Manifest) error {
	out.unfinished = &dataset.Segment{Manifest: m, Loaded: make([]*dataset.Shard, m.Shards)}
	if info, err := out.Stat(shard.SegmentName(m.Segment)); err == nil {
		out.unfinished.Size = info.Size() // only for the summary
	}
	return parallel.For(m.Shards, out.order.Workers, func(i int) (err error) {
		if out.unfinished.Loaded[i], err = dataset.LoadShard(out.Bucket, m, m.FirstShard+i); err == nil {
			out.unfinished.Loaded[i].Close()
		}
		return err
	})
}

// findSpares looks in the appends' marks for the manifests that follow the sound ones.
func (out *Output) findSpares() error {
	out.Spares = map[string][]byte{}
	for n := len(out.chain.Segments); ; n++ {
		spare, err := dataset.FindSpare(out.Bucket, n)
		if spare == nil || err != nil {
			return err
		}
		name := shard.SegmentName(n)
		if there, err := out.ReadFile(name, nil); oserr.Passing(err) {
			return err
		} else if string(there) != string(spare) {
			out.Spares[name] = spare
		}
	}
}

// checkSettings refuses flags that disagree with the dataset, whose settings an append takes.
func (out *Output) checkSettings() error {
	if out.Latest() == nil {
		return nil
	}
	o, first := out.order, out.chain.Segments[0]
	given := o.Settings
	given.Keep = nil               // new inputs may need new patterns
	given.Range = shard.Interval{} // or be the first deep ones
	other := order.Disagreement(given, first.Settings)
	if chosen := out.Latest().Settings.Range; chosen != (shard.Interval{}) && out.settings().Range != chosen {
		return fmt.Errorf("%s has --range %v, and an append takes its settings; leave out --range %v", o.Output, chosen, o.Settings.Range)
	}
	if o.Layout != "" && o.Layout != first.Layout {
		other = strings.TrimSpace(other + " --layout " + string(o.Layout))
	}
	if other != "" {
		return fmt.Errorf("%s has %s --layout %s, and an append takes its settings; leave out %s",
			o.Output, strings.Join(first.Settings.Flags(), " "), first.Layout, other)
	}
	if err := order.CheckSettings(out.settings()); err != nil {
		return fmt.Errorf("%s: %w", out.Path(shard.ManifestName), err)
	}
	return nil
}

// settings returns the dataset's, with the quality that was chosen in place of a size, and a range that an append gave.
func (out *Output) settings() shard.Settings {
	s := out.chain.Segments[0].Settings
	s.Size, s.Range = 0, cmp.Or(out.order.Settings.Range, out.Latest().Settings.Range)
	return s
}
