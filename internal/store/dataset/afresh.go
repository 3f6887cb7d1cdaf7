package dataset

import (
	"errors"
	"slices"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/store/bucket"
)

// What fails its check may have been damaged on its way into the cache, or mended
// in the store since. So it is read once more, past the cache, before it is blamed.

func reread[T any](s *Shard, read func(*Shard) (T, error)) (T, error) {
	result, err := read(s)
	changed := errors.Is(err, bucket.ErrChanged)
	if !changed && !errors.Is(err, codec.ErrDamaged) || s.bucket.Fresh() == nil {
		return result, err
	}
	fresh := *s
	fresh.bucket, fresh.file = s.bucket.Fresh(), nil
	result, again := read(&fresh)
	if again != nil && changed {
		return result, err
	}
	return result, again
}

// readChecked reads a whole file, and returns mismatch unless it matches.
func readChecked(b *bucket.Bucket, name string, matches func([]byte) bool, mismatch string) ([]byte, error) {
	content, err := b.ReadFile(name, nil)
	switch {
	case err != nil:
	case matches(content):
		return content, nil
	case b.Fresh() != nil:
		return readChecked(b.Fresh(), name, matches, mismatch)
	default:
		err = damageError{errors.New("it is damaged: " + mismatch)}
	}
	return nil, named(b.Path(name), asDamage(err))
}

// refresh fetches the manifests and indexes again, if any is damaged, and reports whether it did.
func (d *Dataset) refresh(name string) bool {
	damaged := d.Fault != nil || slices.ContainsFunc(d.Shards, func(s *Shard) bool { return s.Fault != nil && s.State != Missing })
	if !damaged || d.bucket.Fresh() == nil {
		return false
	}
	fresh := &Dataset{bucket: d.bucket.Fresh()}
	defer fresh.closeShards()
	return fresh.open(name) == nil
}
