package batch

import (
	"context"
	"fmt"

	"github.com/rqmf/rqmf/batch/internal/pipeline"
	"github.com/rqmf/rqmf/batch/internal/sizing"
	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/base/units"
	"github.com/rqmf/rqmf/internal/input/stored"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A footprint returns what the sample of an input adds to the output.
type footprint func(input int, sample shard.Sample) (int64, error)

func (r *run) footprintInDataset(input int, sample shard.Sample) (int64, error) {
	return shard.Footprint(r.manifest.Layout, r.newEntry(input), sample)
}

// fixedBytes is about what the dataset takes apart from its samples.
func (r *run) fixedBytes() int64 {
	manifest, _ := r.manifest.Marshal() // the same call is made, and checked, before it is written
	var totals dataset.Totals
	totals.AddManifest(r.manifest, int64(len(manifest)))
	return totals.DiskBytes + int64(r.manifest.Shards)*r.manifest.Layout.Overhead()
}

func (r *run) chooseQualityOfDataset(ctx context.Context) error {
	if r.Size == 0 {
		return nil
	}
	if least := r.fixedBytes() + r.leastInTar(); r.Layout == Shards && least > r.Size {
		return fmt.Errorf("no quality gives a size of %d bytes: tar's own blocks, with the labels, other members and indexes, take %d "+
			"for these %d images however small they are; ask for more, or use --layout files", r.Size, least, r.listing.Len())
	}
	return r.chooseQuality(ctx, r.footprintInDataset, r.fixedBytes())
}

func (r *run) leastInTar() (total int64) {
	var sizes []int64
	for input := 0; r.Layout == Shards && input < r.listing.Len(); input++ {
		sizes = sizes[:0]
		for _, member := range r.listing.Members(input) {
			size := member.Size
			if from, _ := stored.Find(r.listing, input); from != nil || r.listing.Estimated(input) {
				size = 0 // the listing may overstate it
			}
			sizes = append(sizes, size)
		}
		total += shard.LeastInTar(r.newEntry(input), sizes...)
	}
	return total
}

// chooseQuality sets the manifest's quality to the one that gives Size, if it is still to be chosen.
func (r *run) chooseQuality(ctx context.Context, cost footprint, fixedBytes int64) error {
	if r.Size == 0 || r.manifest.Settings.Quality != 0 {
		return nil
	}
	sample := sizing.Draw(r.listing.Len(), sizing.SampleSize, r.listing.Size)
	r.startPhase(Sampling, len(sample))
	quality, expected, err := sizing.Choose(sample, r.Size-fixedBytes, func(inputs []int, qualities []float64) ([][]int64, error) {
		return r.measure(ctx, cost, inputs, qualities)
	})
	if err != nil {
		return err
	}
	r.manifest.Settings.Quality = quality
	if expected += fixedBytes; dataset.OutOfReach(r.Size, expected, quality) {
		r.warn(fmt.Sprintf("a size of %s is out of reach; the nearest is about %s, at quality %v",
			units.Bytes(r.Size), units.Bytes(expected), quality))
	}
	return nil
}

// measure reads each input once, and returns its footprint at each quality: zero if it is skipped.
func (r *run) measure(ctx context.Context, cost footprint, inputs []int, qualities []float64) ([][]int64, error) {
	tries := make([]codec.Options, len(qualities))
	for i, quality := range qualities {
		tries[i] = r.Options
		tries[i].Quality = quality
	}
	sizes := make([][]int64, len(inputs))
	err := pipeline.Each(ctx, r.pipelineConfig(tries...), inputs, func(i int, result *pipeline.Result) (err error) {
		r.advance(1)
		sizes[i] = make([]int64, len(tries))
		for try := 0; try < len(result.Images) && err == nil; try++ {
			sizes[i][try], err = cost(inputs[i], result.Sample(try))
		}
		return err
	})
	return sizes, err
}
