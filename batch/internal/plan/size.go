package plan

import (
	"context"
	"fmt"

	"github.com/rqmf/rqmf/batch/internal/compress"
	"github.com/rqmf/rqmf/batch/internal/order"
	"github.com/rqmf/rqmf/batch/internal/pipeline"
	"github.com/rqmf/rqmf/batch/internal/sizing"
	"github.com/rqmf/rqmf/internal/base/units"
	"github.com/rqmf/rqmf/internal/input/stored"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// Footprint returns what the sample of an input adds to the output.
func (s *Segment) Footprint(input int, sample shard.Sample) (int64, error) {
	if s.OneFile {
		return int64(len(sample.Image)), nil
	}
	return shard.Footprint(s.Layout, s.Entry(input), sample)
}

// FixedBytes is about what the output takes apart from its samples.
func (s *Segment) FixedBytes() int64 {
	if s.OneFile {
		return 0
	}
	var totals dataset.Totals
	totals.AddManifest(s.Manifest, s.Size)
	return totals.DiskBytes + int64(s.Shards)*s.Layout.Overhead()
}

// examineInputs reads what it must of a new segment's inputs before anything is written.
func (s *Segment) examineInputs(ctx context.Context) error {
	if err := compress.CheckRange(ctx, s.out.order, s.Inputs, s.Settings); err != nil {
		return err
	}
	return s.chooseQuality(ctx)
}

// chooseQuality sets the manifest's quality to the one that gives its size, if that is still to be chosen.
func (s *Segment) chooseQuality(ctx context.Context) error {
	o, size, fixed := s.out.order, s.Settings.Size, s.FixedBytes()
	if size == 0 || s.Settings.Quality != 0 {
		return nil
	}
	if s.Layout == shard.Shards && !s.OneFile {
		if least := fixed + s.leastInTar(); least > size {
			return fmt.Errorf("no quality gives a size of %d bytes: tar's own blocks, with the labels, other members and indexes, take %d "+
				"for these %d images however small they are; ask for more, or use --layout files", size, least, s.Inputs.Len())
		}
	}
	draw := sizing.Draw(s.Inputs.Len(), sizing.DrawSize, s.Inputs.Size)
	o.Start(order.Sampling, len(draw))
	quality, expected, err := sizing.Choose(draw, size-fixed, func(inputs []int, qualities []float64) ([][]int64, error) {
		config := compress.Config(o, s.Inputs, s.Settings)
		config.Tries = compress.AtQualities(config.Tries[0], qualities)
		return s.Measure(ctx, config, inputs)
	})
	if err != nil {
		return err
	}
	s.Settings.Quality = quality
	if expected += fixed; dataset.OutOfReach(size, expected, quality) {
		o.Warnf("a size of %s is out of reach; the nearest is about %s, at quality %v", units.Bytes(size), units.Bytes(expected), quality)
	}
	return nil
}

func (s *Segment) leastInTar() (total int64) {
	var sizes []int64
	for input := range s.Inputs.Len() {
		sizes = sizes[:0]
		for _, member := range s.Inputs.Members(input) {
			size := member.Size
			if from, _ := stored.Find(s.Inputs.Listing, input); from != nil || s.Inputs.Estimated(input) {
				size = 0 // the listing may overstate it
			}
			sizes = append(sizes, size)
		}
		total += shard.LeastInTar(s.Entry(input), sizes...)
	}
	return total
}

// Measure reads each input once, and returns its footprint with each try: zero if it is skipped.
func (s *Segment) Measure(ctx context.Context, config pipeline.Config, inputs []int) ([][]int64, error) {
	sizes := make([][]int64, len(inputs))
	err := pipeline.Each(ctx, config, inputs, func(i int, result *pipeline.Result) (err error) {
		s.out.order.Advance(1)
		sizes[i] = make([]int64, len(config.Tries))
		for try := 0; try < len(result.Images) && err == nil; try++ {
			sizes[i][try], err = s.Footprint(inputs[i], result.Sample(try))
		}
		return err
	})
	return sizes, err
}
