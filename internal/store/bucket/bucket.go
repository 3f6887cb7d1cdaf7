// Package bucket is a place for bytes: a folder, or a prefix in an object store.
// It has a few verbs on whole objects, and each object is there whole or not at
// all, even with several processes at work.
//
// Names are relative, with slashes, and "." is the location itself. The errors
// of reading are [fs.PathError]s. [oserr.Passing] tells those that say nothing
// about the object.
package bucket

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/base/reuse"
	"github.com/rqmf/rqmf/internal/base/urls"
)

// stores opens each kind of URL, by its scheme.
var stores = map[string]func(ctx context.Context, url string) (remote, error){
	"s3": openS3,
}

// A store is one form of bucket. [Bucket] describes the verbs.
type store interface {
	Path(name string) string
	Stat(name string) (fs.FileInfo, error)
	Exists(name string) (bool, error)
	ReadDir(folder string) ([]fs.DirEntry, error)
	Walk(folder string, visit func(name string, entry fs.DirEntry) error) error
	Open(name string) (Object, fs.FileInfo, error)
	ReadFile(name string, buf []byte) ([]byte, error)

	Create() error
	Sync(folder string) error
	Sweep(finished func(owner string) bool) error
	Close()

	draft(owner, name string) (draft, error)
}

// A remote is a store in which each read is a request.
type remote interface {
	store
	// head describes an object, and never a folder.
	head(name string) (objectInfo, error)
	// ranges opens a version of an object without a request. Each read is one.
	ranges(name string, size int64, version string) Object
	// server tells apart the servers on which one URL may be found.
	server() string
}

// An Object is one version of a file, open for reading ranges. It is safe for concurrent use.
type Object = interface {
	io.ReaderAt
	io.Closer
}

// ErrChanged says that another writer replaced or removed an object after the
// caller looked at it. The caller may look again.
var ErrChanged = oserr.AsPassing(errors.New("it was replaced while it was in use"))

// Options are the choices for [Open].
type Options struct {
	// Volatile leaves out syncing, for files that can be made again at will.
	Volatile bool
	// Cache keeps the objects that are read from a URL on the local disk.
	Cache bool
	// Recall lets the cache answer with what it has learnt since the location
	// was last opened without Recall. It is for a reader's further processes,
	// which then need no network for what has been read before.
	Recall bool
	// Pace, if set, is shared by the caches of one reader.
	Pace *Pace
	// System wraps a folder's system calls, for tests.
	System func(System) System
}

// A Bucket is an open location. Its methods are safe for concurrent use:
//
//   - Path returns the name by which the user knows an object.
//   - Stat describes an object or a folder. Exists also counts a broken link.
//   - ReadDir lists a folder's children by name. Walk visits every object
//     beneath it, in no promised order, with its name in the bucket.
//   - Open opens an object, and ReadFile reads one, into buf if that is large enough.
//   - Create makes the location, if it is a folder that is missing.
//   - Sync makes the names in a folder outlast a power cut.
//   - Sweep removes the drafts, left by any process, of the owners that are finished.
type Bucket struct{ store }

// Open opens a folder or a URL, without reading or making anything. Requests end when ctx does.
func Open(ctx context.Context, location string, o Options) (*Bucket, error) {
	scheme := urls.Scheme(location)
	if scheme == "" {
		return &Bucket{newFolder(location, o)}, nil
	}
	open, known := stores[scheme]
	if !known {
		choices := "a folder"
		for _, scheme := range slices.Sorted(maps.Keys(stores)) {
			choices += " or an " + scheme + ":// URL"
		}
		return nil, fmt.Errorf("rqmf cannot use %s:// URLs; name %s", scheme, choices)
	}
	r, err := open(ctx, location)
	if err == nil && o.Cache {
		r, err = withCache(r, o)
	}
	if err != nil {
		return nil, err
	}
	return &Bucket{r}, nil
}

// Stat describes what is at a location.
func Stat(ctx context.Context, location string) (fs.FileInfo, error) {
	b, err := Open(ctx, location, Options{})
	if err != nil {
		return nil, err
	}
	defer b.Close()
	return b.Stat(".")
}

// Remote reports whether each read is a request, so that few large reads are best.
func (b *Bucket) Remote() bool {
	_, isRemote := b.store.(remote)
	return isRemote
}

// Ranges opens, without a request, an object of a remote bucket that a listing
// has described. Each read is one request. If version is empty, any will do
// that has the size.
func (b *Bucket) Ranges(name string, size int64, version string) Object {
	return b.store.(remote).ranges(name, size, version)
}

// Split returns the location that holds another, and the name in it.
func Split(location string) (parent, name string) {
	if !urls.Is(location) {
		return filepath.Dir(location), filepath.Base(location)
	}
	location = strings.TrimRight(location, "/")
	if slash := strings.LastIndexByte(location, '/'); slash > 0 && location[slash-1] != '/' {
		return location[:slash], location[slash+1:]
	}
	return location, "."
}

// Join returns the location of a name in another.
func Join(location, name string) string {
	switch {
	case !urls.Is(location):
		return filepath.Join(location, filepath.FromSlash(name))
	case name == ".":
		return location
	}
	return strings.TrimRight(location, "/") + "/" + name
}

// readWhole is ReadFile by way of Open.
func readWhole(s store, name string, buf []byte) ([]byte, error) {
	object, info, err := s.Open(name)
	if err != nil {
		return nil, err
	}
	defer object.Close()
	buf = reuse.Slice(buf, int(info.Size()))
	_, err = object.ReadAt(buf, 0)
	return buf, err
}

// describe names the file that the user asked for, in place of a temporary one.
func describe(verb, path string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot %s %s: %w", verb, path, oserr.Cause(err))
}
