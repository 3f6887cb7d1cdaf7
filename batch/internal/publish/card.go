package publish

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/rqmf/rqmf/batch/internal/write"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

var errUnfinished = errors.New("other parts have shards to write")

// Card tells Hugging Face's datasets what a finished dataset holds, and returns the size of that file.
// m is the latest manifest. An earlier release's dataset gets none.
func Card(ctx context.Context, out *bucket.Bucket, m *shard.Manifest) (size int64, _ error) {
	if m.Layout != shard.Shards || m.Version != shard.Version {
		return 0, nil
	}
	old, err := out.ReadFile(shard.CardName, nil)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return 0, fmt.Errorf("%s: %w", out.Path(shard.CardName), err)
	} else if err == nil && !shard.IsCard(old) {
		return 0, nil // it is the user's own
	}
	var card shard.Card
	d, err := dataset.Scan(ctx, out.Path("."), bucket.Options{}, func(_ *dataset.Dataset, s *dataset.Shard) error {
		if card.Add(s.Entries); s.State != dataset.Sound {
			return errUnfinished
		}
		return nil
	})
	if errors.Is(err, errUnfinished) || err == nil && d.Fault != nil {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	text := card.Marshal(d.Classes())
	if bytes.Equal(text, old) {
		return int64(len(text)), nil
	}
	if err := out.Put(write.OwnerOfManifest, shard.CardName, text, func() (bool, error) { return true, nil }); err != nil {
		return 0, err
	}
	return int64(len(text)), out.Sync(".")
}
