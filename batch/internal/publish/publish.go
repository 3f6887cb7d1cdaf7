// Package publish is a job's last stage. It makes sure that what was written is still there, and shows an appended segment to readers.
package publish

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/rqmf/rqmf/batch/internal/write"
	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// Segment follows the writing of a part's share of a segment.
func Segment(out *bucket.Bucket, m *shard.Manifest, tally *write.Tally) error {
	children, err := out.ReadDir(".")
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s: %w", out.Path("."), oserr.Cause(err))
	}
	there := make(map[string]bool, len(children))
	for _, child := range children {
		there[child.Name()] = true
	}
	if err := confirm(out, m, tally, there); err != nil || m.Segment == 0 || there[shard.DoneName(m.Segment)] {
		return err
	}
	return mark(out, m, tally)
}

// confirm notices an output that was emptied, or given to another job, while this one ran.
func confirm(out *bucket.Bucket, m *shard.Manifest, tally *write.Tally, there map[string]bool) error {
	var needed []string
	for n := range m.Segment + 1 {
		needed = append(needed, shard.SegmentName(n))
	}
	for k := range m.EndShard() {
		if tally.Has(k) {
			needed = append(needed, m.Layout.FileName(k))
		}
	}
	gone := func(name string) error {
		return fmt.Errorf("%s was removed or replaced while the job ran; run the job again to write what is missing", out.Path(name))
	}
	if at := slices.IndexFunc(needed, func(name string) bool { return !there[name] }); at >= 0 {
		return gone(needed[at])
	}
	name := shard.SegmentName(m.Segment)
	switch found, err := dataset.ReadManifest(out, m.Segment); {
	case oserr.Passing(err):
		return fmt.Errorf("%s: %w", out.Path(name), err)
	case err != nil || found.ID != m.ID:
		return gone(name)
	}
	return nil
}

// mark ends an append once all its shards are there. Each part looks
// after writing its own, so at least the last to finish sees them all.
func mark(out *bucket.Bucket, m *shard.Manifest, tally *write.Tally) error {
	for k := m.EndShard() - 1; k >= m.FirstShard; k-- {
		if tally.Has(k) {
			continue
		}
		s, err := dataset.LoadShard(out, m, k)
		if err != nil {
			return err
		}
		if s.Close(); s.State != dataset.Sound {
			return nil
		}
	}
	content, err := dataset.MarkOf(out, m.Segment)
	if err != nil {
		return err
	}
	// Another part's shard must outlast a power cut if the mark does.
	if err := out.Sync("."); err != nil {
		return err
	}
	if err := out.Put(write.OwnerOfManifest, shard.DoneName(m.Segment), content, func() (bool, error) { return false, nil }); err != nil {
		return err
	}
	return out.Sync(".")
}
