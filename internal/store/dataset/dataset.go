// Package dataset reads what a job wrote, and as much of it as damage has left.
package dataset

import (
	"context"
	"errors"
	"fmt"
	"math"
	"syscall"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A Dataset is a folder that a job wrote, one of its shards, a folder of rqmf
// files, or one such file. It is safe for concurrent use.
type Dataset struct {
	// Chain has no segments unless it is a job's folder.
	Chain
	Manifest *shard.Manifest // of the first segment, or nil
	Single   bool            // it is one image's file
	Shards   []*Shard
	Images   []Image

	files      []File
	filePlaces map[string]int

	bucket   *bucket.Bucket
	keepOpen int                          // shards
	scarce   bool                         // descriptors have run out once
	visit    func(*Dataset, *Shard) error // set by Scan
}

// An Image is a slot that holds one.
type Image struct {
	*shard.Entry
	Shard *Shard
}

// Read returns the image's bytes, after checking its sample against the index. They share buf's memory.
func (m Image) Read(buf *[]byte) ([]byte, error) { return m.Shard.ReadImage(m.Entry, buf) }

// ReadSample is like Read, with the sample's other members.
func (m Image) ReadSample(buf *[]byte) (shard.Sample, error) { return m.Shard.ReadSample(m.Entry, buf) }

// Blame returns err as a fault of the image.
func (m Image) Blame(err error) error { return m.Shard.Blame(m.Entry, err) }

// Open reads the indexes of the dataset at a path or a URL, which it reads until
// ctx ends. Damage is not an error: see [Dataset.Faults].
func Open(ctx context.Context, location string, o bucket.Options) (*Dataset, error) {
	return Scan(ctx, location, o, nil)
}

// OpenWhole is [Open] for a dataset that must be finished, and have lost no image or label.
func OpenWhole(ctx context.Context, location string, o bucket.Options) (*Dataset, error) {
	d, err := Open(ctx, location, o)
	if err != nil {
		return nil, err
	}
	if err := d.Incomplete(); err != nil {
		d.Close()
		return nil, fmt.Errorf("%w; run the compress job again to finish or mend the dataset", err)
	}
	return d, nil
}

// Scan is [Open] in little memory: it passes each shard to visit, in order, and then
// drops its entries. The result holds no file open, and so need not be closed.
func Scan(ctx context.Context, location string, o bucket.Options, visit func(*Dataset, *Shard) error) (*Dataset, error) {
	folder, name := location, "."
	info, err := bucket.Stat(ctx, location)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", location, oserr.Cause(err))
	} else if !info.IsDir() {
		folder, name = bucket.Split(location)
	}
	b, err := bucket.Open(ctx, folder, o)
	if err != nil {
		return nil, err
	}
	d := &Dataset{bucket: b, keepOpen: openShardsFor(b), visit: visit}
	if visit != nil && !b.Remote() {
		d.keepOpen = 0
	}
	if err = d.open(name); errors.Is(err, syscall.EMFILE) && visit == nil {
		d.closeShards()
		d = &Dataset{bucket: b, scarce: true}
		err = d.open(name)
	}
	if err == nil && visit == nil && d.refresh(name) {
		d.closeShards()
		d = &Dataset{bucket: b, keepOpen: d.keepOpen}
		err = d.open(name)
	}
	if err != nil {
		d.Close()
		return nil, fmt.Errorf("%s: %w", location, oserr.Cause(err))
	}
	d.listImages()
	d.listFiles()
	return d, nil
}

const usualFileLimit = 1024

// fileShare is how many files a reader may keep open, and how many more it may open for a moment.
func fileShare() int { return max(fileLimit()/5, 1) }

// openShardsFor stays under the limit on open files. An open object is no such file, and saves a request.
func openShardsFor(b *bucket.Bucket) int {
	if b.Remote() {
		return math.MaxInt
	}
	return fileShare()
}

func (d *Dataset) listImages() {
	slots := 0
	for _, s := range d.Shards {
		slots += len(s.Entries)
	}
	d.Images = make([]Image, 0, slots)
	for _, s := range d.Shards {
		for i := range s.Entries {
			if s.Entries[i].Status == shard.OK {
				d.Images = append(d.Images, Image{&s.Entries[i], s})
			}
		}
	}
}

// Faults returns what is wrong with the manifests and the shards, and how many
// files that concerns. Samples and kept files are not read.
func (d *Dataset) Faults() (faults []error, files int) {
	if d.Fault != nil {
		faults, files = append(faults, d.Fault), 1
	}
	for _, s := range d.Shards {
		if s.Fault != nil {
			faults, files = append(faults, s.Fault), files+1+s.further
		}
	}
	return faults, files
}

// Incomplete returns the first fault that may have cost an image or a label, or nil.
func (d *Dataset) Incomplete() error {
	for _, s := range d.Shards {
		if s.State != Sound && s.State != Unindexed && d.Fault == nil {
			return s.Fault
		}
	}
	return d.Fault
}

// Totals adds up the dataset.
func (d *Dataset) Totals() Totals {
	var t Totals
	for _, segment := range d.Segments {
		t.AddManifest(segment.Manifest, segment.Size)
	}
	for _, s := range d.Shards {
		t.Add(s.Layout, s.Entries, s.Size)
	}
	t.AddProfiles(d.bucket)
	return t
}

// Close closes the dataset's files.
func (d *Dataset) Close() {
	d.closeShards()
	d.bucket.Close()
}

func (d *Dataset) closeShards() {
	for _, s := range d.Shards {
		s.Close()
	}
}
