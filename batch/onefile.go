package batch

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/rqmf/rqmf/batch/internal/pipeline"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

func (r *run) wantsOneFile() bool {
	info, err := os.Stat(r.Output)
	return r.namesOneFile() && r.listing.Len() == 1 && (err != nil || !info.IsDir())
}

func (r *run) writeOneFile(ctx context.Context) error {
	imageSize := func(_ int, sample shard.Sample) (int64, error) { return int64(len(sample.Image)), nil }
	if err := r.chooseQuality(ctx, imageSize, 0); err != nil {
		return err
	}
	r.startPhase(Compressing, 1)
	return pipeline.Each(ctx, r.pipelineConfig(r.options()), []int{0}, func(_ int, result *pipeline.Result) error {
		if result.Status != shard.OK {
			return fmt.Errorf("%s: %w", r.listing.Path(0), result.Cause)
		}
		r.advance(1)
		var e shard.Entry
		result.Describe(&e)
		shard.PlaceInFiles(&e, shard.Sample{Image: result.Images[0]})
		r.totals.Add(shard.Files, []shard.Entry{e}, 0)
		return r.putOneFile(result.Images[0])
	})
}

func (r *run) putOneFile(image []byte) error {
	if err := r.openOutput(filepath.Dir(r.Output)); err != nil {
		return err
	}
	defer r.out.Close()
	err := r.out.Put("file", filepath.Base(r.Output), image, func(path string) (bool, error) {
		// An empty file, as from mktemp, has nothing to lose.
		if head, err := dataset.ReadHead(path); err != nil || len(head) > 0 && !dataset.IsImage(head) {
			return false, fmt.Errorf("%s exists and is not an rqmf image; choose another name", path)
		}
		return true, nil
	})
	if err != nil {
		return err
	}
	return r.out.Sync(".")
}
