package batch

import (
	"context"
	"fmt"

	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/input/stored"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// listInputs lets the known classes keep their numbers.
func (r *run) listInputs(ctx context.Context, known []string) (*source.Listing, error) {
	o := source.Options{
		Kinds:   []source.Kind{stored.Kind{}},
		Exclude: r.Output, Marker: shard.ManifestName,
		Take: r.Include, Leave: r.Exclude, Keep: r.Keep, Only: r.Only,
		Labels: r.Labels, NameColumn: r.NameColumn, LabelColumn: r.LabelColumn, ImageColumn: r.ImageColumn,
		NoLabels: r.NoLabels, ClassList: r.Classes, KnownClasses: known,
		MaxMembers: r.Limits.Members, MaxBytes: r.Limits.Bytes,
	}
	var err error
	if o.ClassNames, err = classesOfDataset(ctx, r.Classes); err != nil {
		return nil, fmt.Errorf("--classes: %w", err)
	}
	return source.List(ctx, r.Inputs, stored.With(o))
}

// classesOfDataset returns nil unless path is a folder, as a list of names is not.
func classesOfDataset(ctx context.Context, path string) ([]string, error) {
	if path == "" {
		return nil, nil
	}
	if info, err := bucket.Stat(ctx, path); err != nil || !info.IsDir() {
		return nil, nil //nolint:nilerr // reading it as a list will say what is wrong
	}
	d, err := openWhole(ctx, path, bucket.Options{})
	if err != nil {
		return nil, err
	}
	defer d.Close()
	if d.Classes() == nil {
		return nil, fmt.Errorf("the dataset %s has no class names; its labels are bare numbers, or absent", path)
	}
	return d.Classes(), nil
}
