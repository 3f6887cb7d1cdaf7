package bucket

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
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
)

// A diskCache is a folder of values that any number of processes share:
//
//	values/HASH  a value, whole or absent; its time is that of its last use
//	claims/XX    locked by who fetches a value whose hash starts with XX
//	drafts/XX    that value, while it is written
//	usage        the size of the values or more, locked while they change
//
// A failure of the disk is never an error: the reader then asks the network.
type diskCache struct {
	folder string
	limit  int64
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
	c := &diskCache{folder: filepath.Join(folder, "objects-1"), limit: int64(gigabytes * 1e9), since: time.Now()}
	for _, part := range []string{"values", "claims", "drafts"} {
		if err := os.MkdirAll(filepath.Join(c.folder, part), 0o700); err != nil && c.limit > 0 {
			return nil, fmt.Errorf("%s; set RQMF_CACHE_DIR to another folder, or RQMF_CACHE_GB=0", describe("create the cache in", folder, err).Error())
		}
	}
	return c, nil
}

func (c *diskCache) path(key string) string {
	sum := sha256.Sum256([]byte(key))
	return filepath.Join(c.folder, "values", hex.EncodeToString(sum[:16]))
}

// open returns the file of a value, or nil, and notes its use.
func (c *diskCache) open(key string) (file *os.File, size int64) {
	if c.limit == 0 {
		return nil, 0
	}
	file, err := os.Open(c.path(key))
	if err != nil {
		return nil, 0
	}
	if info, err := file.Stat(); err == nil {
		if size = info.Size(); info.ModTime().Before(c.since) {
			_ = os.Chtimes(file.Name(), time.Time{}, time.Now())
		}
	}
	return file, size
}

func (c *diskCache) read(key string) (value []byte, found bool) {
	file, size := c.open(key)
	if file == nil {
		return nil, false
	}
	defer file.Close()
	value = make([]byte, size)
	_, err := file.ReadAt(value, 0)
	return value, err == nil
}

func (c *diskCache) readAt(key string, buf []byte, offset int64) (found bool) {
	file, _ := c.open(key)
	if file == nil {
		return false
	}
	defer file.Close()
	_, err := file.ReadAt(buf, offset)
	return err == nil
}

// write keeps a value whose reader can tell if a power cut has spoilt it.
func (c *diskCache) write(key string, value []byte) {
	if slot := c.claim(key); slot != nil {
		defer slot.release()
		slot.fill(value, false)
	}
}

// A slot is the sole right to write a value.
type slot struct {
	*diskCache
	path, draft string
	lock        *os.File
}

// claim waits for the right to write a value. It returns nil if there is no room.
func (c *diskCache) claim(key string) *slot {
	if c.limit == 0 || time.Now().Unix() < c.fullUntil.Load() {
		return nil
	}
	path := c.path(key)
	stripe := filepath.Base(path)[:2]
	lock, err := openLocked(filepath.Join(c.folder, "claims", stripe))
	if err != nil {
		return nil
	}
	return &slot{c, path, filepath.Join(c.folder, "drafts", stripe), lock}
}

func (s *slot) release() { _ = s.lock.Close() }

func openLocked(path string) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err == nil {
		lockFile(file)
	}
	return file, err
}

func (s *slot) fill(value []byte, sync bool) {
	if s.writeDraft(value, sync) != nil || s.admit(onDisk(int64(len(value)))) != nil {
		_ = os.Remove(s.draft)
		s.fullUntil.Store(time.Now().Add(fullFor).Unix())
	}
}

func (s *slot) writeDraft(value []byte, sync bool) error {
	file, err := os.Create(s.draft)
	if err != nil {
		return err
	}
	if _, err = file.Write(value); err == nil && sync {
		err = unlessUnsupported(file.Sync())
	}
	// The file system's own clock lags, and could date it before the reader started.
	return errors.Join(err, file.Close(), os.Chtimes(s.draft, time.Time{}, time.Now()))
}

func onDisk(size int64) int64 { return (size + diskPage - 1) / diskPage * diskPage }

// admit counts the draft before publishing it, so that a kill can only leave the count too high.
func (s *slot) admit(size int64) error {
	usage, err := openLocked(filepath.Join(s.folder, "usage"))
	if err != nil {
		return err
	}
	defer usage.Close()
	var used int64
	if binary.Read(usage, binary.LittleEndian, &used) != nil || used+size > s.limit {
		if used, err = s.evict(size); err != nil {
			return err
		}
	}
	if used+size > s.limit {
		return errors.New("the cache is full")
	}
	if _, err := usage.WriteAt(binary.LittleEndian.AppendUint64(nil, uint64(used+size)), 0); err != nil {
		return err
	}
	return os.Rename(s.draft, s.path)
}

// evict removes the values that were unused for longest, and returns the size
// of the rest. It makes more room than is needed, as it has to look at them all.
func (c *diskCache) evict(needed int64) (used int64, err error) {
	entries, err := os.ReadDir(filepath.Join(c.folder, "values"))
	var idle []fs.FileInfo
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil {
			if used += onDisk(info.Size()); info.ModTime().Before(c.since) {
				idle = append(idle, info)
			}
		}
	}
	slices.SortFunc(idle, func(a, b fs.FileInfo) int { return a.ModTime().Compare(b.ModTime()) })
	for _, info := range idle {
		if used+needed > c.limit-c.limit/16 && os.Remove(filepath.Join(c.folder, "values", info.Name())) == nil {
			used -= onDisk(info.Size())
		}
	}
	return used, err
}
