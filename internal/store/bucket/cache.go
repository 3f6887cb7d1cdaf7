package bucket

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"time"

	"github.com/rqmf/rqmf/internal/base/ranged"
)

// Objects are cached in blocks that are counted from the end. The last one is
// small, so that reading a shard's index does not fetch its images.
const (
	cacheBlock = 4 << 20
	cacheTail  = 256 << 10
)

// A cached store asks for each fact and each block once, and keeps it on disk.
// A block is named by its object's version, and so is never stale.
type cached struct {
	remote
	disk *diskCache
}

func withCache(r remote, recall bool) (remote, error) {
	disk, err := openDiskCache()
	if err != nil {
		return nil, err
	}
	c := &cached{r, disk}
	if opened, found := load[struct{}](c, "opened", "."); recall && found {
		disk.since = opened.At
	} else {
		keep(c, "opened", ".", fact[struct{}]{At: disk.since})
	}
	return c, nil
}

// A fact is the answer to a request that was made at some time.
type fact[T any] struct {
	At      time.Time
	Missing bool
	Value   T
}

func (c *cached) key(kind, name string) string {
	return kind + " " + c.server() + " " + strings.TrimRight(c.Path(name), "/")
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
	if !found || f.At.Before(c.disk.since) || f.At.After(time.Now()) {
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
	return &cachedObject{c.ranges(name, info.Bytes, info.Version), c.disk, key, info.Bytes}, info, nil
}

func (c *cached) ReadFile(name string, buf []byte) ([]byte, error) { return readWhole(c, name, buf) }

type cachedObject struct {
	Object
	disk *diskCache
	key  string
	size int64
}

func (o *cachedObject) ReadAt(buf []byte, offset int64) (int, error) {
	wanted, short := ranged.Within(buf, offset, o.size)
	for done := 0; done < len(wanted); {
		at := offset + int64(done)
		start, end := o.blockAround(at)
		piece := wanted[done:][:min(int64(len(wanted)-done), end-at)]
		if err := o.readPiece(piece, at, start, end); err != nil {
			return done, err
		}
		done += len(piece)
	}
	return len(wanted), short
}

func (o *cachedObject) blockAround(offset int64) (start, end int64) {
	tail := max(o.size-cacheTail, 0)
	if offset >= tail {
		return tail, o.size
	}
	end = tail - (tail-1-offset)/cacheBlock*cacheBlock
	return max(end-cacheBlock, 0), end
}

// readPiece reads from the block between start and end.
func (o *cachedObject) readPiece(piece []byte, at, start, end int64) error {
	key := fmt.Sprint(o.key, " ", start)
	if o.disk.readAt(key, piece, at-start) {
		return nil
	}
	slot := o.disk.claim(key)
	if slot == nil {
		_, err := o.Object.ReadAt(piece, at)
		return err
	}
	defer slot.release()
	if o.disk.readAt(key, piece, at-start) { // another reader had the claim
		return nil
	}
	block := make([]byte, end-start)
	if _, err := o.Object.ReadAt(block, start); err != nil {
		return err
	}
	copy(piece, block[at-start:])
	slot.fill(block, true)
	return nil
}
