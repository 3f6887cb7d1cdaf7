package batch

import (
	"context"
	"fmt"

	"github.com/rqmf/rqmf/batch/internal/pipeline"
	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

func (r *run) wantsOneFile() bool {
	if !r.namesOneFile() || r.listing.Len() != 1 {
		return false
	}
	info, err := r.out.Stat(".")
	return err != nil || !info.IsDir() // writing reports a failure
}

func footprintOfOneFile(_ int, sample shard.Sample) (int64, error) {
	return int64(len(sample.Image)), nil
}

func (r *run) writeOneFile(ctx context.Context) error {
	if err := r.chooseQuality(ctx, footprintOfOneFile, 0); err != nil {
		return err
	}
	r.startPhase(Compressing, 1)
	return pipeline.Each(ctx, r.pipelineConfig(r.options()), []int{0}, func(_ int, result *pipeline.Result) error {
		if result.Status != shard.OK {
			return fmt.Errorf("%s: %w", r.listing.Path(0), result.Cause)
		}
		r.advance(1)
		e := r.describe(0, result)
		shard.PlaceInFiles(&e, shard.Sample{Image: result.Images[0]})
		r.totals.Add(shard.Files, []shard.Entry{e}, 0)
		return r.putOneFile(ctx, result.Images[0])
	})
}

func (r *run) putOneFile(ctx context.Context, image []byte) error {
	const owner = "file"
	folder, name := bucket.Split(r.Output)
	out, err := bucket.Open(ctx, folder, bucket.Options{System: r.system})
	if err != nil {
		return err
	}
	defer out.Close()
	err = out.Put(owner, name, image, func() (bool, error) {
		head, err := dataset.ReadHead(out, name)
		if oserr.Passing(err) {
			return false, fmt.Errorf("%s: %w", r.Output, err)
		}
		// An empty file, as from mktemp, has nothing to lose.
		if err != nil || len(head) > 0 && !profile.IsImage(head) {
			return false, fmt.Errorf("%s exists and is not an rqmf image; choose another name", r.Output)
		}
		return true, nil
	})
	if err != nil {
		return err
	}
	return out.Sync(".")
}
