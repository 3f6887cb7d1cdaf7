package stored

import (
	"archive/tar"
	"context"
	"errors"
	"io"
	"io/fs"
	"path"
	"strings"

	"github.com/rqmf/rqmf/internal/image/extension"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// Kind is the kind of input that is a dataset, one of its shards, an rqmf image, or a folder of those.
type Kind struct{}

// Extensions returns none: a folder of originals may hold earlier outputs, which are no inputs.
func (Kind) Extensions() []string { return nil }

// Takes reports whether rqmf wrote the input.
func (Kind) Takes(ctx context.Context, in source.Input) bool {
	if in.IsDir {
		return isDataset(ctx, in.Path)
	}
	return profile.IsImage(in.Head) || dataset.HasImageExt(in.Path) || isShard(ctx, in)
}

func isShard(ctx context.Context, in source.Input) bool {
	const mostForName = 8 << 10 // a long one has blocks of its own
	if !shard.StartsAsTar(in.Head) {
		return false
	}
	file, err := in.FS.Open(ctx, in.Info, false)
	if err != nil {
		return false // the kind that takes tars reports it
	}
	defer file.Close() //nolint:errcheck // it was only read
	start := io.MultiReader(strings.NewReader(string(in.Head)), io.NewSectionReader(file, int64(len(in.Head)), mostForName))
	header, err := tar.NewReader(start).Next()
	return (err == nil || errors.Is(err, tar.ErrInsecurePath)) && shard.StartsShard(header.Name)
}

// isDataset reports whether a folder is a dataset, and not the originals among which one was written.
func isDataset(ctx context.Context, folder string) bool {
	b, err := bucket.Open(ctx, folder, bucket.Options{})
	if err != nil {
		return false
	}
	defer b.Close()
	if head, err := dataset.ReadHead(b, shard.ManifestName); errors.Is(err, fs.ErrNotExist) {
		return holdsOnlyImages(b)
	} else if err != nil || !shard.IsManifest(head) {
		return false // the kind that takes folders meets any failure again
	}
	first, err := dataset.ReadManifest(b, 0)
	if err != nil {
		return true // listing says what is wrong with it
	}
	others := map[string]bool{}
	_ = b.Walk(".", func(name string, _ fs.DirEntry) error { // as above
		top, _, _ := strings.Cut(name, "/")
		if (extension.IsImage(name) || source.IsContainer(name)) && !shard.IsOwnName(top) && !shard.IsOwnName(path.Base(name)) && !isHidden(name) {
			others[name] = true
		}
		return nil
	})
	if first.Layout == shard.Files && len(others) > 0 {
		dropMembers(ctx, folder, others)
	}
	for name := range others {
		if source.IsContainer(name) {
			return false
		}
	}
	// A few pictures that someone left in a dataset do not make it a folder of originals.
	return 2*len(others) < first.Inputs
}

// holdsOnlyImages reports whether a folder has rqmf images and nothing else. A folder of originals ends the walk at once.
func holdsOnlyImages(b *bucket.Bucket) (found bool) {
	err := b.Walk(".", func(name string, _ fs.DirEntry) error {
		switch {
		case isHidden(name):
		case dataset.HasImageExt(name):
			found = true
		default:
			return fs.SkipAll
		}
		return nil
	})
	return found && err == nil
}

func isHidden(name string) bool { return strings.Contains("/"+name, "/.") }

// dropMembers removes from a set of names those that a dataset's samples have, such as masks.
func dropMembers(ctx context.Context, folder string, names map[string]bool) {
	_, _ = dataset.Scan(ctx, folder, bucket.Options{}, func(_ *dataset.Dataset, s *dataset.Shard) error { // listing reports a failure
		for _, e := range s.Entries {
			for _, ext := range e.Extras {
				delete(names, e.Key+"."+ext)
			}
		}
		return nil
	})
}
