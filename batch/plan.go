package batch

import (
	"cmp"
	"context"
	"encoding/hex"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// plan lists the inputs and settles the manifest, all but the quality for Size.
func (r *run) plan(ctx context.Context) error {
	if err := r.list(ctx); err != nil {
		return err
	}
	for _, warning := range r.listing.Warnings {
		r.warn(warning)
	}
	digest := r.listing.Digest()
	r.manifest = &shard.Manifest{
		Encoder: codec.EncoderRevision, Layout: shard.Layout(r.Layout), Settings: r.settings(),
		Inputs: r.listing.Len(), Digest: hex.EncodeToString(digest[:]), Classes: r.listing.Classes,
		ShardSize: cmp.Or(r.ShardSize, defaultShardSize),
	}
	r.keys = shard.NewKeys(r.manifest.Layout, shard.ImageExt, r.listing.Len(), r.listing.Name)
	return nil
}

// copies reports whether an input is an rqmf image whose bytes stay as they are.
func (r *run) copies(input int) bool { return false }
