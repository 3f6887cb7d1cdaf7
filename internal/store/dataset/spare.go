package dataset

import (
	"bytes"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// MarkOf returns the content of the mark that ends append n: spare copies of the manifest
// before it and of its own. No later command could work out those of a dataset that has grown.
func MarkOf(b *bucket.Bucket, n int) (content []byte, err error) {
	for _, name := range []string{shard.SegmentName(n - 1), shard.SegmentName(n)} {
		manifest, err := b.ReadFile(name, nil)
		if err != nil {
			return nil, named(b.Path(name), err)
		}
		content = append(content, manifest...)
	}
	return content, nil
}

// FindSpare returns the file of manifest n from a mark, or nil if there is none that its first shard would own.
func FindSpare(b *bucket.Bucket, n int) ([]byte, error) {
	for _, mark := range []int{n + 1, n} {
		content, err := b.ReadFile(shard.DoneName(mark), nil)
		if oserr.Passing(err) {
			return nil, named(b.Path(shard.DoneName(mark)), err)
		}
		for file := range bytes.SplitAfterSeq(content, []byte("\n}\n")) {
			m, err := shard.ParseManifest(file)
			if err != nil || m.Segment != n {
				continue
			}
			switch owner, err := OwnerID(b, m.Layout, m.FirstShard); {
			case err != nil:
				return nil, err
			case owner == m.ID:
				return file, nil
			case owner == "" || m.Shards == 0:
				// With no shard to ask, only a manifest that cannot be read gives way.
				if there, err := ReadManifest(b, n); err != nil && !oserr.Passing(err) || err == nil && there.ID == m.ID {
					return file, nil
				}
			}
		}
	}
	return nil, nil
}
