package bucket

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/s3test"
)

var cacheTests = map[string]func(*testing.T){
	"a second epoch": testSecondEpoch, "a changed object": testCacheSeesChanges, "the limit": testCacheLimit,
	"rival readers": testRivalReaders, "lost values": testLostValues,
}

var cachedData = noise(2*cacheBlock+cacheTail+1000, 1)

func uploadCachedData(t *testing.T) string {
	url := s3test.URL(t)
	s3test.Put(t, url, map[string][]byte{"x": cachedData})
	return url
}

func cachedFiles(t *testing.T) (paths []string, size int64) {
	paths, err := filepath.Glob(filepath.Join(os.Getenv("RQMF_CACHE_DIR"), "*", "values", "*"))
	check(t, err)
	for _, path := range paths {
		info, err := os.Stat(path)
		check(t, err)
		size += info.Size()
	}
	return paths, size
}

func testSecondEpoch(t *testing.T) {
	url := uploadCachedData(t)
	requests := s3test.Proxy(t, s3test.Pass)
	epoch := func(b *Bucket) int64 {
		before := requests.Load()
		wantSameReads(t, b, "x", cachedData)
		entries, err := b.ReadDir(".")
		check(t, err)
		if _, err := b.Stat("absent"); len(entries) != 1 || entries[0].Name() != "x" || !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("found %v and %v", entries, err)
		}
		return requests.Load() - before
	}
	const facts, blocks = 4, 4
	b := open(t, url, Options{Cache: true})
	got := [...]int64{epoch(b), epoch(b), epoch(open(t, url, Options{Cache: true, Recall: true})), epoch(open(t, url, Options{Cache: true}))}
	if want := [...]int64{facts + blocks, 0, 0, facts}; got != want {
		t.Errorf("the first epoch, the second, another process's and a new reader's took %v requests, want %v", got, want)
	}
}

func testCacheSeesChanges(t *testing.T) {
	url := s3test.URL(t)
	for _, content := range []string{"old", "new"} {
		s3test.Put(t, url, map[string][]byte{"x": []byte(content)})
		open(t, url, Options{Cache: true})
		wantContent(t, open(t, url, Options{Cache: true, Recall: true}), "x", []byte(content))
	}
}

func testCacheLimit(t *testing.T) {
	const limit = 6e6
	t.Setenv("RQMF_CACHE_GB", "0.006")
	first, second := uploadCachedData(t), uploadCachedData(t)
	requests := s3test.Proxy(t, s3test.Pass)
	for _, url := range []string{first, second} {
		b := open(t, url, Options{Cache: true})
		wantContent(t, b, "x", cachedData)
		before := requests.Load()
		wantContent(t, b, "x", cachedData)
		// The first two blocks fit, in place of an earlier reader's, and stay.
		if _, size := cachedFiles(t); size > limit || requests.Load()-before != 2 {
			t.Errorf("the cache holds %d bytes, and a second epoch took %d requests", size, requests.Load()-before)
		}
	}
	t.Setenv("RQMF_CACHE_GB", "lots")
	_, err := Open(t.Context(), first, Options{Cache: true})
	wantError(t, err, "RQMF_CACHE_GB")
}

// Readers share nothing but files and their locks, as processes do.
func testRivalReaders(t *testing.T) {
	url := uploadCachedData(t)
	requests := s3test.Proxy(t, s3test.Pass)
	var readers sync.WaitGroup
	for range 4 {
		b := open(t, url, Options{Cache: true})
		readers.Go(func() {
			if got, err := b.ReadFile("x", nil); err != nil || string(got) != string(cachedData) {
				t.Errorf("read other bytes: %v", err)
			}
		})
	}
	if readers.Wait(); requests.Load() > 4+4 {
		t.Errorf("%d requests: a block was fetched twice", requests.Load())
	}
}

func testLostValues(t *testing.T) {
	b := open(t, uploadCachedData(t), Options{Cache: true})
	wantContent(t, b, "x", cachedData)
	paths, _ := cachedFiles(t)
	for _, path := range paths {
		check(t, os.Truncate(path, 10))
	}
	wantContent(t, b, "x", cachedData)
	check(t, os.RemoveAll(os.Getenv("RQMF_CACHE_DIR")))
	wantContent(t, b, "x", cachedData)
}
