package stored

import (
	"context"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/internal/image/extension"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// strays are the pictures, archives and tables of images in a dataset's folder that are no part of it.
type strays struct {
	names []string
	// original is one that may be what the dataset was made from, or "".
	original string
}

func findStrays(ctx context.Context, folder string) (found strays, err error) {
	b, err := bucket.Open(ctx, folder, bucket.Options{})
	if err != nil {
		return found, err
	}
	defer b.Close()
	others := map[string]bool{}
	err = b.Walk(".", func(name string, _ fs.DirEntry) error {
		top, _, _ := strings.Cut(name, "/")
		if (extension.IsImage(name) || source.IsContainer(name)) && !shard.IsOwnName(top) && !shard.IsOwnName(path.Base(name)) && !isHidden(name) {
			others[name] = true
		}
		return nil
	})
	if err != nil || len(others) == 0 {
		return found, err
	}
	images := 0
	_, err = dataset.Scan(ctx, folder, bucket.Options{}, func(_ *dataset.Dataset, s *dataset.Shard) error {
		for _, e := range s.Entries {
			for k := 0; s.Layout == shard.Files && k < len(e.Extras); k++ {
				delete(others, e.Key+"."+e.Extras[k])
			}
			if images++; others[e.Name] && found.original == "" {
				found.original = e.Name
			}
		}
		return nil
	})
	found.names = slices.Sorted(maps.Keys(others))
	// A few pictures that someone left in a dataset are not its originals. An archive may hold any number.
	if at := slices.IndexFunc(found.names, source.IsContainer); at >= 0 {
		found.original = found.names[at]
	} else if found.original == "" && len(found.names) > 0 && 2*len(found.names) >= images {
		found.original = found.names[0]
	}
	return found, err
}

// checkStrays stops at a folder that may be meant as a dataset or as originals.
func checkStrays(ctx context.Context, in source.Input, b *source.Builder) error {
	if !in.IsDir {
		return nil
	}
	switch found, err := findStrays(ctx, in.Path); {
	case err != nil:
		return err
	case found.original != "":
		return fmt.Errorf("%s holds a dataset, and also other images, such as %s; to copy the dataset, give %s as the input; "+
			"to compress the others, give --exclude %s", in.Path, found.original, bucket.Join(in.Path, shard.ManifestName), shard.ManifestName)
	case len(found.names) > 0:
		b.Warn("%s is read as a dataset, without the other pictures in its folder: %d, such as %s", in.Path, len(found.names), found.names[0])
	}
	return nil
}
