package batch

import (
	"context"
	"os"
	"slices"

	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/store/shard"
)

func (r *run) list(ctx context.Context) (err error) {
	// The output is left out of the listing only if it exists, and another part could make it at any moment.
	if !r.namesOneFile() && !exists(r.Output) && !slices.ContainsFunc(r.Inputs, func(input string) bool { return !exists(input) }) {
		if os.MkdirAll(r.Output, 0o777) == nil {
			defer func() {
				if err != nil {
					_ = os.Remove(r.Output) // only if it is still empty
				}
			}()
		}
	}
	r.listing, err = source.List(ctx, r.Inputs, source.Options{
		Exclude: r.Output, Marker: shard.ManifestName,
		Labels: r.Labels, MaxMembers: r.Limits.Members, MaxBytes: r.Limits.Bytes,
	})
	return err
}

// classes describes the listing's labels for the summary.
func (r *run) classes() Classes {
	c := Classes{Count: len(r.listing.Classes)}
	copy(c.First[:], r.listing.Classes)
	return c
}
