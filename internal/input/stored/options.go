// Package stored joins the inputs to what rqmf stores. It is the one package of
// its wing that may import the store.
package stored

import (
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// With returns o with all that a listing needs to know of the store.
func With(o source.Options) source.Options {
	o.Datasets = source.Datasets{Manifest: shard.ManifestName, IsManifest: shard.IsManifest, IsFile: shard.IsOwnName}
	o.Remote = &remote{}
	return o
}
