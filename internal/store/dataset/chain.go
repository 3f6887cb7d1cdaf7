package dataset

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A Segment is what one job wrote: the first, or an append.
type Segment struct {
	*shard.Manifest
	Size int64 // of the manifest's file
	// Loaded is the segment's part of [Dataset.Shards].
	Loaded []*Shard
}

// A Chain is the manifests of a dataset.
type Chain struct {
	// Segments are the first job's, and those of the appends that have finished.
	Segments []*Segment
	// Appending is the manifest of an append that has not finished. It is no part of the dataset yet.
	Appending *shard.Manifest
	// Fault says that the manifest after Segments is damaged or lost.
	Fault error
}

// Classes returns the class names by label, or nil if the labels have none.
func (c *Chain) Classes() []string {
	if len(c.Segments) == 0 {
		return nil
	}
	return c.Last().Classes
}

// LabelKind says what the labels are.
func (c *Chain) LabelKind() shard.LabelKind {
	if len(c.Segments) == 0 || c.Last().LabelKind == "" {
		return shard.OneClass
	}
	return c.Last().LabelKind
}

// Last returns the latest segment, of which there must be one.
func (c *Chain) Last() *Segment { return c.Segments[len(c.Segments)-1] }

// ReadManifest reads the manifest of segment n. Its errors do not name the file.
func ReadManifest(b *bucket.Bucket, n int) (*Segment, error) {
	file, info, err := b.Open(shard.SegmentName(n))
	if err != nil {
		return nil, oserr.Cause(err)
	}
	defer file.Close() //nolint:errcheck // it was only read
	data, err := readWhole(file, info.Size())
	if err != nil {
		return nil, oserr.Cause(err)
	}
	m, err := shard.ParseManifest(data)
	if err != nil {
		return nil, err
	}
	return &Segment{Manifest: m, Size: info.Size()}, nil
}

// ReadChain reads a folder's manifests. Damage is not an error.
func ReadChain(b *bucket.Bucket) (Chain, error) {
	var c Chain
	for n := 0; ; n++ {
		// The mark comes first: all that it speaks for was there before it.
		done, err := n == 0, error(nil)
		if n > 0 {
			if done, err = b.Exists(shard.DoneName(n)); err != nil {
				return Chain{}, err
			}
		}
		segment, err := ReadManifest(b, n)
		if err == nil && !c.continuesWith(segment.Manifest) {
			err = fmt.Errorf("it belongs to another dataset, or %s was altered", shard.SegmentName(max(n-1, 0)))
		}
		switch {
		case errors.Is(err, shard.ErrNewer) || oserr.Passing(err):
			return Chain{}, err
		case errors.Is(err, fs.ErrNotExist) && !done:
			if lost, err := c.lostManifest(b); !lost {
				return c, err
			}
			fallthrough
		case err != nil:
			c.Fault = named(b.Path(shard.SegmentName(n)), err)
			return c, nil
		}
		if !done {
			// Only a finished append has another after it, so then the mark was lost.
			if done, err = b.Exists(shard.SegmentName(n + 1)); err != nil {
				return Chain{}, err
			} else if !done {
				c.Appending = segment.Manifest
				return c, nil
			}
		}
		c.Segments = append(c.Segments, segment)
	}
}

// lostManifest reports whether the next segment has a shard and no manifest, as after a copy that took only some files.
func (c *Chain) lostManifest(b *bucket.Bucket) (bool, error) {
	last := c.Last()
	next, err := loadShard(b, last.Layout.FileName(last.EndShard()), last.Layout)
	if err != nil {
		return false, err
	}
	if next.Close(); !next.indexed || next.number != last.EndShard() {
		return false, nil
	}
	started, err := b.Exists(shard.SegmentName(last.Segment + 1)) // an append may have, since it was looked for
	return !started && err == nil, err
}

func (c *Chain) continuesWith(m *shard.Manifest) bool {
	if len(c.Segments) == 0 {
		return m.Segment == 0
	}
	last := c.Last()
	return m.Segment == last.Segment+1 && m.Follows == last.ID && m.FirstShard == last.EndShard() && m.Layout == last.Layout
}
