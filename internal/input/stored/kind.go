package stored

import (
	"archive/tar"
	"context"
	"errors"
	"io"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// Kind is the kind of input that is a dataset, one of its shards, an rqmf image, or a folder of those.
type Kind struct {
	// Output is the job's, which may be the folder of its originals.
	Output string
	// Leave has the job's patterns to exclude. The manifest's name among them asks for a folder's other files.
	Leave []string
}

// Extensions returns none: a folder of originals may hold earlier outputs, which are no inputs.
func (Kind) Extensions() []string { return nil }

// Takes reports whether rqmf wrote the input.
func (k Kind) Takes(ctx context.Context, in source.Input) bool {
	if in.IsDir {
		return k.takesFolder(ctx, in.Path)
	}
	isManifest := path.Base(filepath.ToSlash(in.Path)) == shard.ManifestName && shard.IsManifest(in.Head)
	return isManifest || profile.IsImage(in.Head) || dataset.HasImageExt(in.Path) || isShard(ctx, in)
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

// takesFolder takes one with a manifest for a dataset, unless the job says that it means the originals among which that was written.
func (k Kind) takesFolder(ctx context.Context, folder string) bool {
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
	if slices.Contains(k.Leave, shard.ManifestName) {
		return false
	}
	if !bucket.Same(folder, k.Output) {
		return true
	}
	strays, err := findStrays(ctx, folder)
	return err != nil || len(strays.names) == 0 // listing reports a failure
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
