package write

import (
	"context"
	"errors"
	"io/fs"
	"maps"
	"slices"

	"github.com/rqmf/rqmf/batch/internal/order"
	"github.com/rqmf/rqmf/batch/internal/plan"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// mostTries bounds each step that starts again because another job got there first.
const mostTries = 5

// claim makes sure that the output holds the segment's manifest. If another job writes one first, the two are compared.
func (w *writer) claim(ctx context.Context) error {
	s, name := w.segment, shard.SegmentName(w.segment.Segment)
	for try := 1; s.Claim != plan.Stored; try++ {
		data, err := s.Marshal()
		if err != nil {
			return err
		}
		if s.Size = int64(len(data)); s.Claim == plan.Mend {
			return Manifests(w.Order, w.out, map[string][]byte{name: data})
		}
		taken := plan.TakenError(w.out.Path(name))
		if err = w.out.Put(OwnerOfManifest, name, data, func() (bool, error) { return false, taken }); err == nil {
			return w.out.Sync(".")
		}
		if try == mostTries || !errors.Is(err, taken) && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		if err := s.Settle(ctx); err != nil {
			return err
		}
	}
	return nil
}

// Manifests puts back the files of lost or altered manifests, given by name.
func Manifests(o *order.Order, out *bucket.Bucket, files map[string][]byte) error {
	for _, name := range slices.Sorted(maps.Keys(files)) {
		o.Warnf("mending %s, which was lost or altered", out.Path(name))
		if err := out.Put(OwnerOfManifest, name, files[name], func() (bool, error) { return true, nil }); err != nil {
			return err
		}
	}
	return out.Sync(".")
}
