package write

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"

	"golang.org/x/sync/errgroup"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// writeKept writes the kept files that are missing or damaged. They come before the shards, which show that the segment is whole.
func (w *writer) writeKept(ctx context.Context) error {
	lacking, err := w.lackingKept(ctx)
	if err != nil || len(w.segment.Kept) == 0 {
		return err
	}
	reader := w.segment.Inputs.NewReader(ctx)
	defer reader.Close()
	writes, failed := errgroup.WithContext(ctx)
	writes.SetLimit(filesInFlight)
	folders := folderSet{}
	for i := 0; i < len(lacking) && err == nil && failed.Err() == nil; i++ {
		file := w.segment.Kept[i]
		name := w.segment.KeptPath(file)
		if w.segment.Inputs.HasKept(file) {
			folders.addAbove(name) // a run that was killed may not have synced it
		}
		if !lacking[i] {
			continue
		}
		fill := func(to io.Writer) error { return w.segment.Inputs.CopyKept(reader, file, to) }
		replace := func() (bool, error) { return true, nil }
		var content bytes.Buffer
		if file.Size > writeSize { // only small files wait in memory
			err = w.out.PutFrom(OwnerOfManifest, name, fill, replace)
		} else if err = fill(&content); err == nil {
			writes.Go(func() error { return w.out.Put(OwnerOfManifest, name, content.Bytes(), replace) })
		}
	}
	if err := cmp.Or(writes.Wait(), err, ctx.Err()); err != nil {
		return err
	}
	return folders.sync(w.out)
}

// lackingKept says which of the kept files to write. Those of an earlier job are looked at only if the inputs have them.
func (w *writer) lackingKept(ctx context.Context) ([]bool, error) {
	s := w.segment
	lacking := make([]bool, len(s.Kept))
	return lacking, parallel.For(len(s.Kept), filesInFlight, func(i int) error {
		isInput := s.Inputs.HasKept(s.Kept[i])
		if !isInput && !s.Own {
			return nil
		}
		fault := dataset.KeptFile(w.out, s.Manifest, s.Kept[i]).CopyTo(io.Discard)
		switch lacking[i] = fault != nil; {
		case oserr.Passing(fault):
			return fault
		case fault != nil && !isInput:
			return fmt.Errorf("%w, and no input has its content; restore it, or give up the unfinished append: delete %s and any shards from %s on",
				fault, w.out.Path(shard.SegmentName(s.Segment)), s.Layout.FileName(s.FirstShard))
		}
		return ctx.Err()
	})
}
