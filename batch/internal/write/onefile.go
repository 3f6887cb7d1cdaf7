package write

import (
	"context"
	"fmt"

	"github.com/rqmf/rqmf/batch/internal/compress"
	"github.com/rqmf/rqmf/batch/internal/order"
	"github.com/rqmf/rqmf/batch/internal/pipeline"
	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

func (w *writer) writeOneFile(ctx context.Context) error {
	w.Start(order.Compressing, 1)
	config := w.pipeline()
	config.Flatten = true // one file has no members
	return pipeline.Each(ctx, config, []int{0}, func(_ int, result *pipeline.Result) error {
		if result.Status != shard.OK {
			return fmt.Errorf("%s: %w", w.segment.Inputs.Path(0), result.Cause)
		}
		w.Advance(1)
		e := w.segment.Entry(0)
		compress.Describe(&e, w.segment.Inputs, 0, result)
		if e.ICC != 0 {
			e.ICC, e.Notes = 0, e.Notes|shard.DroppedProfile
		}
		if len(result.Extras) > 0 {
			e.Notes |= shard.DroppedMembers
		}
		shard.PlaceInFiles(&e, shard.Sample{Image: result.Images[0]})
		var done work
		done.add(result)
		w.tally.addWork(done)
		w.tally.Add(shard.Files, []shard.Entry{e}, 0)
		return w.putOneFile(ctx, result.Images[0])
	})
}

func (w *writer) putOneFile(ctx context.Context, image []byte) error {
	const owner = "file"
	folder, name := bucket.Split(w.Output)
	out, err := w.Open(ctx, folder)
	if err != nil {
		return err
	}
	defer out.Close()
	err = out.Put(owner, name, image, func() (bool, error) {
		head, err := dataset.ReadHead(out, name)
		if oserr.Passing(err) {
			return false, fmt.Errorf("%s: %w", w.Output, err)
		}
		// An empty file, as from mktemp, has nothing to lose.
		if err != nil || len(head) > 0 && !profile.IsImage(head) {
			return false, fmt.Errorf("%s exists and is not an rqmf image; choose another name", w.Output)
		}
		return true, nil
	})
	if err != nil {
		return err
	}
	return out.Sync(".")
}
