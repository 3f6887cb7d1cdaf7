// Package order is a job as its stages see it: the options in one shape, their rules, and the way to report.
package order

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/input/labels"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/profile/offload"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// An Order is what a batch.Job asks for. No stage changes it, and what the job left out is zero.
type Order struct {
	Inputs []string
	// Listing chooses and labels the inputs.
	Listing source.Options
	// Settings decide the images' bytes.
	Settings shard.Settings

	Output    string
	Layout    shard.Layout
	ShardSize int
	Shuffle   bool
	Seed      uint64
	Append    bool
	// Part of Parts is the share of the shards to write. Parts is at least 1.
	Part, Parts int

	Machine
	*Reporter
}

// A Machine is what an order may use.
type Machine struct {
	Devices     offload.Pool
	Backend     factor.Backend
	BatchPixels int64
	Workers     int // at least 1
	Memory      int64
	MaxPixels   int64
	MaxScans    int
	System      func(bucket.System) bucket.System
}

// Check reports what is wrong with the order, without touching a file.
func (o *Order) Check() error {
	l := o.Listing
	switch {
	case len(o.Inputs) == 0:
		return errors.New("there are no inputs")
	case o.Output == "":
		return errors.New("there is no output")
	case o.Layout != "" && o.Layout != shard.Shards && o.Layout != shard.Files:
		return fmt.Errorf("unknown layout %q; choose shards or files", o.Layout)
	case o.Part < 0 || o.Part >= o.Parts:
		return fmt.Errorf("there is no part %d of %d; parts count from 0", o.Part, o.Parts)
	case min(int64(o.ShardSize), o.BatchPixels, int64(o.Workers), o.Memory) < 0:
		return errors.New("shard size, batch pixels, workers and memory must not be negative")
	case o.Seed != 0 && !o.Shuffle:
		return errors.New("a seed is of use only with shuffle")
	case l.NoLabels && cmp.Or(l.Labels, l.ClassList, l.LabelColumn, string(l.AskedKind)) != "":
		return errors.New("--no-labels cannot go with --labels, --label-column, --label-kind or --classes")
	case l.AskedKind != "" && l.AskedKind != labels.Class && l.AskedKind != labels.Multi && l.AskedKind != labels.Number:
		return fmt.Errorf("unknown kind of label %q; choose class, multi or number", l.AskedKind)
	case min(o.MaxPixels, int64(o.MaxScans), int64(l.MaxMembers), l.MaxBytes) < 0:
		return errors.New("a limit must not be negative")
	}
	_, err := labels.ParseEncoding(l.Encoding)
	return cmp.Or(err, CheckSettings(o.Settings))
}

// NamesOneFile reports whether the output is named as one image is.
func (o *Order) NamesOneFile() bool {
	return strings.EqualFold(filepath.Ext(o.Output), "."+shard.ImageExt)
}

// Open opens a location to write to.
func (o *Order) Open(ctx context.Context, location string) (*bucket.Bucket, error) {
	return bucket.Open(ctx, location, bucket.Options{System: o.System})
}
