package bucket

import (
	"bytes"
	"errors"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/internal/fixtures/s3test"
)

var cachedData = noise(2*cacheBlock+1000, 1)

// withCachedData starts a store with an object x in each of two folders, and an empty cache.
func withCachedData(t *testing.T) (store *s3test.Imitation, first, second string) {
	store = s3test.Imitate(t, s3test.Pass)
	store.Set("1/x", cachedData)
	store.Set("2/x", cachedData)
	return store, imitated + "/1", imitated + "/2"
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

func TestASecondEpochNeedsNoNetwork(t *testing.T) {
	store, url, _ := withCachedData(t)
	epoch := func(b *Bucket) int64 {
		before := store.Requests.Load()
		wantSameReads(t, b, "x", cachedData)
		entries, err := b.ReadDir(".")
		check(t, err)
		if _, err := b.Stat("absent"); len(entries) != 1 || entries[0].Name() != "x" || !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("found %v and %v", entries, err)
		}
		return store.Requests.Load() - before
	}
	const facts = 4
	b := open(t, url, Options{Cache: true})
	epoch(b)
	got := [...]int64{epoch(b), epoch(open(t, url, Options{Cache: true, Recall: true})), epoch(open(t, url, Options{Cache: true}))}
	if want := [...]int64{0, 0, facts}; got != want {
		t.Errorf("the second epoch, another process's and a new reader's took %v requests, want %v", got, want)
	}
}

func TestTheCacheSeesChanges(t *testing.T) {
	store := s3test.Imitate(t, s3test.Pass)
	for _, content := range []string{"old", "new"} {
		store.Set("x", []byte(content))
		open(t, imitated, Options{Cache: true})
		wantContent(t, open(t, imitated, Options{Cache: true, Recall: true}), "x", []byte(content))
	}
}

func TestTheCachesLimit(t *testing.T) {
	const limit = 6e6
	store, first, second := withCachedData(t)
	t.Setenv("RQMF_CACHE_GB", "0.006")
	for _, url := range []string{first, second} {
		b := open(t, url, Options{Cache: true})
		wantContent(t, b, "x", cachedData)
		before := store.Requests.Load()
		wantContent(t, b, "x", cachedData)
		// The first block fits, in place of an earlier reader's, and stays.
		if _, size := cachedFiles(t); size > limit || store.Requests.Load()-before != 2 {
			t.Errorf("the cache holds %d bytes, and a second epoch took %d requests", size, store.Requests.Load()-before)
		}
	}
	t.Setenv("RQMF_CACHE_GB", "lots")
	_, err := Open(t.Context(), first, Options{Cache: true})
	wantError(t, err, "RQMF_CACHE_GB")
}

func TestTheCacheSparesTheDisk(t *testing.T) {
	const room = 9e6 // for one block, as the files here count in full before they are filled
	for total, spared := range map[int64]int64{100e6: 10e6, 1e12: 5e9} {
		store, first, second := withCachedData(t)
		for _, url := range []string{first, second} {
			b := open(t, url, Options{Cache: true})
			b.store.(*cached).disk.space = func(string) (int64, int64, error) {
				_, size := cachedFiles(t)
				return spared + room - size, total, nil
			}
			wantContent(t, b, "x", cachedData)
			before := store.Sent.Load()
			wantContent(t, b, "x", cachedData)
			if _, size := cachedFiles(t); size > room || store.Sent.Load()-before != int64(len(cachedData))-cacheBlock {
				t.Errorf("of %d: the cache holds %d bytes, and a second epoch fetched %d", total, size, store.Sent.Load()-before)
			}
		}
	}
	if free, total, err := spaceOf(t.TempDir()); err != nil || free <= 0 || total < free {
		t.Errorf("the real disk has %d of %d bytes free: %v", free, total, err)
	}
}

const sampleSize = 4 * sector

// readSamples reads runs of x, on several goroutines.
func readSamples(t *testing.T, b *Bucket, samples []int) {
	object, _, err := b.Open("x")
	if err != nil {
		t.Error(err)
		return
	}
	defer object.Close()
	_ = parallel.For(len(samples), 8, func(i int) error {
		got, at := make([]byte, sampleSize), samples[i]*sampleSize
		if _, err := object.ReadAt(got, int64(at)); err != nil || !bytes.Equal(got, cachedData[at:][:sampleSize]) {
			t.Errorf("sample %d has other bytes: %v", samples[i], err)
		}
		return nil
	})
}

func TestAnEpochFetchesLittleAtFirstAndNothingTwice(t *testing.T) {
	shuffled := rand.New(rand.NewPCG(1, 1)).Perm(len(cachedData) / sampleSize)
	for _, c := range []struct {
		order               []int
		batch, mostRequests int
	}{{shuffled, 64, len(shuffled) * 2 / 3}, {slices.Sorted(slices.Values(shuffled)), 2048, len(shuffled) / 8}} {
		store, url, _ := withCachedData(t)
		var pace Pace
		pace.Expect(c.batch)
		b := open(t, url, Options{Cache: true, Pace: &pace})
		if readSamples(t, b, c.order[:c.batch]); store.Sent.Load() > int64(c.batch)*sampleSize*5/4 {
			t.Errorf("a first batch of %d bytes fetched %d", c.batch*sampleSize, store.Sent.Load())
		}
		if readSamples(t, b, c.order[c.batch:]); store.Sent.Load() > int64(len(cachedData)) || store.Requests.Load() > int64(c.mostRequests) {
			t.Errorf("an epoch of %d bytes fetched %d, in %d requests", len(cachedData), store.Sent.Load(), store.Requests.Load())
		}
	}
}

// Readers share nothing but files and their locks, as processes do.
func TestRivalReadersFetchNothingTwice(t *testing.T) {
	store, url, _ := withCachedData(t)
	var readers sync.WaitGroup
	for range 4 {
		b := open(t, url, Options{Cache: true})
		readers.Go(func() {
			if got, err := b.ReadFile("x", nil); err != nil || !bytes.Equal(got, cachedData) {
				t.Errorf("read other bytes: %v", err)
			}
		})
	}
	if readers.Wait(); store.Sent.Load() != int64(len(cachedData)) {
		t.Errorf("fetched %d bytes of %d", store.Sent.Load(), len(cachedData))
	}
}

func TestDamagedValuesAreFetchedAgain(t *testing.T) {
	store, url, _ := withCachedData(t)
	b := open(t, url, Options{Cache: true})
	wantContent(t, b, "x", cachedData)
	for name, damage := range map[string]func([]byte) []byte{
		"a flipped bit": func(value []byte) []byte { value[len(value)*2/3] ^= 1; return value },
		"zeros":         func(value []byte) []byte { return make([]byte, len(value)) },
		"a cut":         func(value []byte) []byte { return value[:2] },
	} {
		paths, _ := cachedFiles(t)
		for _, path := range paths {
			value, err := os.ReadFile(path)
			check(t, errors.Join(err, os.WriteFile(path, damage(value), 0o600)))
		}
		wantContent(t, b, "x", cachedData)
		before := store.Requests.Load()
		if wantContent(t, b, "x", cachedData); store.Requests.Load() > before {
			t.Errorf("%s was not mended", name)
		}
	}
	check(t, os.RemoveAll(os.Getenv("RQMF_CACHE_DIR")))
	wantContent(t, b, "x", cachedData)
}
