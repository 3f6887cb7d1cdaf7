package stored

import (
	"context"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/rqmf/rqmf/internal/base/ranged"
	"github.com/rqmf/rqmf/internal/image/extension"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/store/bucket"
)

// requestsInFlight feeds 4,000 images a second through 30 ms of latency.
const requestsInFlight = 128

// remote is the [source.FileSystem] of all URLs.
type remote struct {
	// A key such as "a//b" or "a/./b" is listed as the path that it spells. This leads back from the one URL to the other.
	respelt sync.Map
}

func (r *remote) stored(url string) string {
	if stored, found := r.respelt.Load(url); found {
		return stored.(string) //nolint:errcheck // the map holds nothing else
	}
	return url
}

func (*remote) Ahead() int { return requestsInFlight }

func (r *remote) Stat(ctx context.Context, url string) (source.Info, error) {
	info, err := bucket.Stat(ctx, r.stored(url))
	if err != nil {
		return source.Info{}, err
	}
	return source.Info{Path: url, Size: info.Size(), ModTime: info.ModTime(), IsDir: info.IsDir(), Version: bucket.VersionOf(info)}, nil
}

// A listed object is a [source.Info] in less memory.
type listed struct {
	name, version  string
	size, modified int64
}

// Walk sorts the keys, as not every kind of bucket lists them in order.
func (r *remote) Walk(ctx context.Context, url string, visit func(source.Info) error) error {
	b, err := bucket.Open(ctx, url, bucket.Options{})
	if err != nil {
		return err
	}
	defer b.Close()
	var objects []listed
	err = b.Walk(".", func(name string, entry fs.DirEntry) error {
		info, err := entry.Info()
		if err != nil {
			return err
		}
		object := listed{name: path.Clean("/" + name)[1:], size: info.Size(), modified: info.ModTime().UnixNano()}
		if object.name == "" {
			return nil
		} else if object.name != name {
			r.respelt.Store(b.Path(object.name), b.Path(name))
		}
		if !extension.IsImage(name) { // an image is read in one request, and so in one version
			object.version = bucket.VersionOf(info)
		}
		objects = append(objects, object)
		return nil
	})
	slices.SortFunc(objects, func(a, b listed) int { return strings.Compare(a.name, b.name) })
	for i := 0; err == nil && i < len(objects); i++ {
		o := objects[i]
		if i > 0 && o.name == objects[i-1].name {
			return fmt.Errorf("%s and another key both spell the path %s; rename one of them", r.stored(b.Path(o.name)), o.name)
		}
		if err = visit(source.Info{Path: o.name, Size: o.size, ModTime: time.Unix(0, o.modified), Version: o.version}); err == fs.SkipDir { //nolint:errorlint // as in package fs
			err = nil
		}
	}
	return err
}

func (r *remote) Open(ctx context.Context, file source.Info, scan bool) (source.File, error) {
	b, err := bucket.Open(ctx, r.stored(file.Path), bucket.Options{})
	if err != nil {
		return nil, err
	}
	object := b.Ranges(".", file.Size, file.Version)
	if scan {
		object = ranged.ReadAhead(object, file.Size)
	}
	return remoteFile{object, file.Size}, nil
}

type remoteFile struct {
	bucket.Object
	size int64
}

func (f remoteFile) Size() int64 { return f.size }
