package bucket

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"time"
)

// A cached store asks for each fact and each byte once, and keeps it on disk.
// A block is named by its object's version, and so is never stale.
type cached struct {
	remote
	disk  *diskCache
	pace  *Pace
	fresh bool // it asks again, and keeps the answer in place of the last
}

func withCache(r remote, o Options) (remote, error) {
	disk, err := openDiskCache()
	if err != nil {
		return nil, err
	}
	c := &cached{remote: r, disk: disk, pace: cmp.Or(o.Pace, new(Pace))}
	if opened, found := load[struct{}](c, "opened", "."); o.Recall && found {
		disk.since = opened.At
	} else {
		keep(c, "opened", ".", fact[struct{}]{At: disk.since})
	}
	return c, nil
}

// Fresh returns the bucket as read past its cache, which that mends. It is nil if there is no cache to pass.
func (b *Bucket) Fresh() *Bucket {
	c, isCached := b.store.(*cached)
	if !isCached || c.fresh {
		return nil
	}
	return &Bucket{&cached{c.remote, c.disk, c.pace, true}}
}

// A fact is the answer to a request that was made at some time.
type fact[T any] struct {
	At      time.Time
	Missing bool
	Value   T
}

func (c *cached) key(kind, name string) string {
	const format = "2 " // values of other formats share the folder, and give way in time
	return format + kind + " " + c.server() + " " + strings.TrimRight(c.Path(name), "/")
}

func load[T any](c *cached, kind, name string) (f fact[T], found bool) {
	data, found := c.disk.read(c.key(kind, name))
	return f, found && json.Unmarshal(data, &f) == nil
}

func keep[T any](c *cached, kind, name string, f fact[T]) {
	if data, err := json.Marshal(f); err == nil {
		c.disk.write(c.key(kind, name), data)
	}
}

// remember calls ask, unless its answer was kept since the location was opened.
func remember[T any](c *cached, kind, name string, ask func() (T, error)) (T, error) {
	f, found := load[T](c, kind, name)
	if !found || c.fresh || f.At.Before(c.disk.since) || f.At.After(time.Now()) {
		var err error
		f.At = time.Now()
		f.Value, err = ask()
		if f.Missing = errors.Is(err, fs.ErrNotExist); err != nil && !f.Missing {
			return f.Value, err
		}
		keep(c, kind, name, f)
	}
	if f.Missing {
		return f.Value, &fs.PathError{Op: kind, Path: c.Path(name), Err: fs.ErrNotExist}
	}
	return f.Value, nil
}

func (c *cached) Stat(name string) (fs.FileInfo, error) {
	info, err := remember(c, "stat", name, func() (objectInfo, error) {
		info, err := c.remote.Stat(name)
		object, _ := info.(objectInfo)
		return object, err
	})
	if err != nil {
		return nil, err
	}
	return info, nil
}

func (c *cached) Exists(name string) (bool, error) {
	return remember(c, "exists", name, func() (bool, error) { return c.remote.Exists(name) })
}

func (c *cached) ReadDir(folder string) (entries []fs.DirEntry, err error) {
	children, err := remember(c, "list", folder, func() (children []objectInfo, err error) {
		entries, err := c.remote.ReadDir(folder)
		for _, entry := range entries {
			children = append(children, entry.(objectInfo))
		}
		return children, err
	})
	for _, child := range children {
		entries = append(entries, child)
	}
	return entries, err
}

func (c *cached) Open(name string) (Object, fs.FileInfo, error) {
	info, err := remember(c, "open", name, func() (objectInfo, error) { return c.head(name) })
	if err != nil {
		return nil, nil, err
	}
	key := fmt.Sprint(c.key("block", name), " ", info.Version, " ", info.Bytes)
	return &cachedObject{c.ranges(name, info.Bytes, info.Version), c, key, info.Bytes}, info, nil
}

func (c *cached) ReadFile(name string, buf []byte) ([]byte, error) { return readWhole(c, name, buf) }
