package bucket

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync/atomic"
	"time"
)

const (
	defaultCacheGB = "20"
	// diskPage is the unit in which files take up a disk.
	diskPage = 4096
	// fullFor is how long a cache that had no room is left alone.
	fullFor = 5 * time.Minute
	// A tenth of the disk is left free, or mostSpared if that is less.
	mostSpared = 5e9
)

// A diskCache is a folder of values that any number of processes share:
//
//	values/HASH  a value, with checksums; its time is that of its last use
//	draft        a value, while it is written
//	usage        the size of the values when whole, or more; locked while they change
//
// A failure of the disk is never an error: the reader then asks the network.
type diskCache struct {
	folder string
	limit  int64
	space  func(folder string) (free, total int64, err error)
	// since is when the reader started. What was used since then is not evicted:
	// an epoch visits every block, so trading one for another would gain nothing.
	since     time.Time
	fullUntil atomic.Int64 // in Unix seconds
}

func openDiskCache() (*diskCache, error) {
	text := cmp.Or(os.Getenv("RQMF_CACHE_GB"), defaultCacheGB)
	gigabytes, err := strconv.ParseFloat(text, 64)
	if err != nil || !(gigabytes >= 0 && gigabytes < 1e9) {
		return nil, fmt.Errorf("RQMF_CACHE_GB is %q; give a number of gigabytes, or 0 for no cache", text)
	}
	folder := os.Getenv("RQMF_CACHE_DIR")
	if folder == "" {
		if folder, err = os.UserCacheDir(); err != nil {
			return nil, fmt.Errorf("there is no folder for the cache (%w); set RQMF_CACHE_DIR", err)
		}
		folder = filepath.Join(folder, "rqmf")
	}
	c := &diskCache{folder: filepath.Join(folder, "objects-1"), limit: int64(gigabytes * 1e9), space: spaceOf, since: time.Now()}
	if err := os.MkdirAll(filepath.Join(c.folder, "values"), 0o700); err != nil && c.limit > 0 {
		return nil, fmt.Errorf("%s; set RQMF_CACHE_DIR to another folder, or RQMF_CACHE_GB=0", describe("create the cache in", folder, err).Error())
	}
	return c, nil
}

func (c *diskCache) path(key string) string {
	sum := sha256.Sum256([]byte(key))
	return filepath.Join(c.folder, "values", hex.EncodeToString(sum[:16]))
}

// open returns the file of a value, or nil, and notes its use.
func (c *diskCache) open(key string) *os.File {
	if c.limit == 0 {
		return nil
	}
	file, err := os.OpenFile(c.path(key), os.O_RDWR, 0)
	if err != nil {
		return nil
	}
	if info, err := file.Stat(); err == nil && info.ModTime().Before(c.since) {
		_ = touch(file.Name())
	}
	return file
}

// touch is also needed after a write, as the file system's own clock lags, and could date it before the reader started.
func touch(path string) error { return os.Chtimes(path, time.Time{}, time.Now()) }

func (c *diskCache) read(key string) (value []byte, found bool) {
	file := c.open(key)
	if file == nil {
		return nil, false
	}
	defer file.Close()
	value, err := io.ReadAll(file)
	if err != nil || len(value) < sumSize {
		return nil, false
	}
	return value[sumSize:], binary.LittleEndian.Uint32(value) == crc32.ChecksumIEEE(value[sumSize:])
}

func (c *diskCache) write(key string, value []byte) {
	value = append(binary.LittleEndian.AppendUint32(nil, crc32.ChecksumIEEE(value)), value...)
	c.change(func(usage *os.File) error { return c.publish(usage, key, value, int64(len(value))) })
}

// create returns the file of a value that is zeros until it is filled, or nil if there is no room.
func (c *diskCache) create(key string, size int64) *os.File {
	c.change(func(usage *os.File) error {
		if _, err := os.Stat(c.path(key)); err == nil { // another reader was quicker
			return nil
		}
		return c.publish(usage, key, nil, size)
	})
	return c.open(key)
}

// change adds to the cache, unless that was lately found full.
func (c *diskCache) change(add func(usage *os.File) error) {
	if c.limit > 0 && time.Now().Unix() >= c.fullUntil.Load() && c.locked(add) != nil {
		c.fullUntil.Store(time.Now().Add(fullFor).Unix())
	}
}

func (c *diskCache) locked(do func(usage *os.File) error) error {
	usage, err := os.OpenFile(filepath.Join(c.folder, "usage"), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	defer usage.Close()
	lockFile(usage)
	return do(usage)
}

// publish counts a value before it is there, so that a kill can only leave the count too high.
func (c *diskCache) publish(usage *os.File, key string, start []byte, size int64) error {
	if err := c.admit(usage, onDisk(size), onDisk(size)); err != nil {
		return err
	}
	draft := filepath.Join(c.folder, "draft")
	if err := errors.Join(os.WriteFile(draft, start, 0o600), os.Truncate(draft, size), touch(draft)); err != nil {
		return err
	}
	return os.Rename(draft, c.path(key))
}

// fill lets write put some bytes in a value that create has counted, if the disk has room for them.
func (c *diskCache) fill(file *os.File, size int64, write func() error) {
	needed := onDisk(size) + 3*diskPage // with its checksums, and both across the edge of a page
	grow := func(usage *os.File) error {
		if err := c.admit(usage, 0, needed+size/sector*sumSize); err != nil {
			return err
		}
		return errors.Join(write(), touch(file.Name()))
	}
	if c.hasRoom() {
		_ = c.locked(grow)
	} else {
		c.change(grow)
	}
}

func onDisk(size int64) int64 { return roundUp(size, diskPage) }

// spare returns how much more of the disk the cache may take.
func (c *diskCache) spare() int64 {
	free, total, err := c.space(c.folder)
	if err != nil || total == 0 { // some network file systems do not say
		return math.MaxInt64
	}
	return free - min(total/10, mostSpared)
}

// hasRoom reports whether the disk could take any run of a block.
func (c *diskCache) hasRoom() bool { return c.spare() > cacheBlock+cacheBlock/16 }

// admit makes room for counted bytes under the limit, and for written bytes on the disk.
func (c *diskCache) admit(usage *os.File, counted, written int64) error {
	var used int64
	unknown := binary.Read(usage, binary.LittleEndian, &used) != nil || used < 0
	fits := func(used int64) bool { return (counted == 0 || used <= c.limit-counted) && c.spare() >= written }
	if unknown || !fits(used) {
		// This makes more room than is needed, as it has to look at every value.
		used = c.evict(func(used int64) bool {
			return used+counted <= c.limit-c.limit/16 && c.spare() >= written+min(c.limit/16, 16*cacheBlock)
		})
	}
	var full error
	if fits(used) {
		used += counted
	} else {
		full = errors.New("the cache is full")
	}
	_, err := usage.WriteAt(binary.LittleEndian.AppendUint64(nil, uint64(used)), 0)
	return cmp.Or(full, err)
}

// evict removes the values that were unused for longest until that is enough, and returns the size of the rest.
func (c *diskCache) evict(enough func(used int64) bool) (used int64) {
	entries, _ := os.ReadDir(filepath.Join(c.folder, "values")) // if it is gone, it holds nothing
	var idle []fs.FileInfo
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil {
			if used += onDisk(info.Size()); info.ModTime().Before(c.since) {
				idle = append(idle, info)
			}
		}
	}
	slices.SortFunc(idle, func(a, b fs.FileInfo) int { return a.ModTime().Compare(b.ModTime()) })
	for i := 0; i < len(idle) && !enough(used); i++ {
		if os.Remove(filepath.Join(c.folder, "values", idle[i].Name())) == nil {
			used -= onDisk(idle[i].Size())
		}
	}
	return used
}
