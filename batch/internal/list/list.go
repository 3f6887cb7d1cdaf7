// Package list is a job's first stage. It turns an order into [Inputs].
package list

import (
	"context"
	"fmt"
	"slices"

	"github.com/rqmf/rqmf/batch/internal/order"
	"github.com/rqmf/rqmf/internal/input/labels"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/input/stored"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// Inputs are a job's images, or some of them, and the files that go with them.
type Inputs struct {
	*source.Listing
	// Kept describes the files that belong to no image.
	Kept []shard.KeptFile

	order    *order.Order
	keptFrom map[shard.KeptFile]int // which of the listing's files gives each
	copier   *copier
}

// Run lists an order's inputs. If they are to join a dataset, latest is its latest manifest.
func Run(ctx context.Context, o *order.Order, latest *shard.Manifest) (*Inputs, error) {
	options := o.Listing
	options.Exclude, options.Marker, options.Keep = o.Output, shard.ManifestName, KeepPatterns(o, latest)
	options.Kinds = []source.Kind{stored.Kind{Output: o.Output, Leave: options.Leave}}
	if latest != nil {
		options.KnownClasses, options.KnownKind = latest.Classes, labels.Kind(latest.LabelKind)
	}
	var err error
	if options.ClassNames, err = classesOfDataset(ctx, options.ClassList); err != nil {
		return nil, fmt.Errorf("--classes: %w", err)
	}
	in := &Inputs{order: o, copier: &copier{given: o.Settings}}
	if latest != nil {
		in.copier.given.Size = 0 // it names the dataset's, and asks for no new quality
	}
	if in.Listing, err = source.List(ctx, o.Inputs, stored.With(options)); err != nil {
		return nil, err
	}
	return in, in.describeKept(ctx)
}

// KeepPatterns returns those of a dataset, if latest is its manifest, and then the order's own.
func KeepPatterns(o *order.Order, latest *shard.Manifest) []string {
	if latest == nil {
		return o.Settings.Keep
	}
	patterns := slices.Clone(latest.Settings.Keep)
	for _, pattern := range o.Settings.Keep {
		if !slices.Contains(patterns, pattern) {
			patterns = append(patterns, pattern)
		}
	}
	return patterns
}

// classesOfDataset returns nil unless path is a folder, as a list of names is not.
func classesOfDataset(ctx context.Context, path string) ([]string, error) {
	if path == "" {
		return nil, nil
	}
	if info, err := bucket.Stat(ctx, path); err != nil || !info.IsDir() {
		return nil, nil //nolint:nilerr // reading it as a list will say what is wrong
	}
	d, err := dataset.OpenWhole(ctx, path, bucket.Options{})
	if err != nil {
		return nil, err
	}
	defer d.Close()
	if d.Classes() == nil {
		return nil, fmt.Errorf("the dataset %s has no class names; its labels are bare numbers, or absent", path)
	}
	return d.Classes(), nil
}

// Select returns the inputs with these numbers, in this order.
func (in *Inputs) Select(numbers []int) *Inputs {
	chosen := *in
	chosen.Listing = in.Listing.Select(numbers)
	return &chosen
}

// Numbers returns those of all the inputs, from 0.
func (in *Inputs) Numbers() []int {
	numbers := make([]int, in.Len())
	for i := range numbers {
		numbers[i] = i
	}
	return numbers
}

// Entry returns what is known of an input before it is read and has a key.
func (in *Inputs) Entry(input int) shard.Entry {
	e := shard.Entry{Name: in.Name(input)}
	e.SetLabel(in.LabelText(input))
	return e
}

// ClassesOf returns those that apply to an input.
func (in *Inputs) ClassesOf(input int) []int {
	var e shard.Entry
	e.SetLabel(in.LabelText(input))
	return e.Classes()
}

// Warn tells the user what the listing found.
func (in *Inputs) Warn() {
	for _, warning := range in.Warnings {
		in.order.Warnf("%s", warning)
	}
	count, first := 0, 0
	for i := in.Len() - 1; i >= 0; i-- {
		if from, facts := stored.Find(in.Listing, i); from != nil && !in.copier.copies(from, facts) {
			count, first = count+1, i
		}
	}
	if count > 0 {
		in.order.Warnf("%s and others, %d in all, are compressed already, and these settings compress them again, "+
			"which adds loss to loss; start from the originals if you have them", in.Path(first), count)
	}
}
