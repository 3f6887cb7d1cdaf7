package bucket

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/fixtures/s3test"
)

// suite is what every store must pass. Each test gets a bucket that holds nothing.
var suite = map[string]func(*testing.T, *Bucket){
	"missing things": testMissing, "listing": testListing, "odd names": testOddNames, "ranges": testRanges,
	"drafts": testDrafts, "rival adds": testRivalAdds, "rival replaces": testRivalReplaces,
	"versions are not mixed": testVersionsAreNotMixed, "put": testPut,
}

func runSuite(t *testing.T, newLocation func(t *testing.T) string) {
	for name, test := range suite {
		t.Run(name, func(t *testing.T) { test(t, open(t, newLocation(t), Options{})) })
	}
}

func TestFolder(t *testing.T) {
	runSuite(t, func(t *testing.T) string { return filepath.Join(t.TempDir(), "out") })
}

func TestS3(t *testing.T) {
	s3test.Run(t, func(t *testing.T) {
		newURL := func(t *testing.T) string { return s3test.URL(t) }
		t.Run("suite", func(t *testing.T) { runSuite(t, newURL) })
		t.Run("suite on a bad network", func(t *testing.T) {
			s3test.Proxy(t, s3test.Flaky(1))
			runSuite(t, newURL)
		})
		for name, test := range s3Tests {
			t.Run(name, test)
		}
	})
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("got the error %v, want one with %q", err, part)
		}
	}
}

func open(t *testing.T, location string, o Options) *Bucket {
	t.Helper()
	b, err := Open(t.Context(), location, o)
	check(t, err)
	t.Cleanup(b.Close)
	return b
}

func always() (bool, error) { return true, nil }

func put(t *testing.T, b *Bucket, name string, data []byte) {
	t.Helper()
	check(t, b.Put("test", name, data, always))
}

func newDraft(t *testing.T, b *Bucket, name string, data []byte) *Draft {
	t.Helper()
	d, err := b.Draft("test", name)
	check(t, err)
	t.Cleanup(d.Discard)
	for piece := range slices.Chunk(data, 300_000) {
		_, err = d.Write(piece)
		check(t, err)
	}
	return d
}

func wantContent(t *testing.T, b *Bucket, name string, want []byte) {
	t.Helper()
	got, err := b.ReadFile(name, nil)
	if check(t, err); !bytes.Equal(got, want) {
		t.Fatalf("%s has other content: %d bytes, want %d", name, len(got), len(want))
	}
}

func noise(size int, seed byte) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

func walk(t *testing.T, b *Bucket, folder string) (names []string) {
	t.Helper()
	check(t, b.Walk(folder, func(name string, _ fs.DirEntry) error {
		names = append(names, name)
		return nil
	}))
	slices.Sort(names)
	return names
}

func testMissing(t *testing.T, b *Bucket) {
	put(t, b, "absent-not", nil)
	_, statErr := b.Stat("absent")
	_, _, openErr := b.Open("absent")
	_, readErr := b.ReadFile("absent", nil)
	_, listErr := b.ReadDir("absent")
	for i, err := range []error{statErr, openErr, readErr, listErr, b.Walk("absent", nil)} {
		if wantError(t, err, b.Path("absent")); !errors.Is(err, fs.ErrNotExist) || oserr.Passing(err) {
			t.Errorf("verb %d: got %v, want only that it does not exist", i, err)
		}
	}
	if exists, err := b.Exists("absent"); exists || err != nil {
		t.Errorf("Exists gave %v, %v", exists, err)
	}
	wantContent(t, b, "absent-not", nil)
}

func testListing(t *testing.T, b *Bucket) {
	names := []string{"a.txt", "a/1", "a/b/2", "ab/3", "z"}
	for _, name := range names {
		put(t, b, name, []byte(name))
	}
	entries, err := b.ReadDir(".")
	check(t, err)
	if got := fmt.Sprint(formatEntries(entries)); got != "[d a/ - a.txt d ab/ - z]" {
		t.Errorf("the top holds %s", got)
	}
	if all, some := walk(t, b, "."), walk(t, b, "a"); !slices.Equal(all, names) || !slices.Equal(some, names[1:3]) {
		t.Errorf("walked %q and %q", all, some)
	}
	for name, isDir := range map[string]bool{".": true, "a/b": true, "a/b/2": false} {
		info, err := b.Stat(name)
		if check(t, err); info.IsDir() != isDir || !isDir && (info.Size() != 5 || info.ModTime().IsZero()) {
			t.Errorf("%s is %s", name, fs.FormatFileInfo(info))
		}
	}
	wantContent(t, open(t, b.Path("a/1"), Options{}), ".", []byte("a/1"))
}

func formatEntries(entries []fs.DirEntry) (lines []string) {
	for _, entry := range entries {
		lines = append(lines, fs.FormatDirEntry(entry))
	}
	return lines
}

func testOddNames(t *testing.T, b *Bucket) {
	names := []string{"100%25 + more", "<a&b>", "q?x=1#f", "tab\there", "ünï/猫.jpg"}
	for _, name := range names {
		put(t, b, name, []byte(name))
		wantContent(t, b, name, []byte(name))
	}
	if got := walk(t, b, "."); !slices.Equal(got, names) {
		t.Errorf("walked %q", got)
	}
}

func testRanges(t *testing.T, b *Bucket) {
	data := noise(3<<20+17, 1)
	check(t, newDraft(t, b, "big", data).Add())
	wantSameReads(t, b, "big", data)
}

// wantSameReads reads an object at random, across its end, and from start to end.
func wantSameReads(t *testing.T, b *Bucket, name string, data []byte) {
	t.Helper()
	object, info, err := b.Open(name)
	check(t, err)
	defer object.Close()
	random, size := rand.New(rand.NewPCG(1, 1)), len(data)
	spans := [][2]int{{size - 5, 10}, {size, 1}, {size - 5, 5}, {size + 9, 1}}
	for range 10 {
		spans = append(spans, [2]int{random.IntN(size), 1 + random.IntN(400_000)})
	}
	for _, span := range spans {
		got, want := make([]byte, span[1]), make([]byte, span[1])
		n, err := object.ReadAt(got, int64(span[0]))
		if wantN, wantErr := bytes.NewReader(data).ReadAt(want, int64(span[0])); n != wantN || !errors.Is(err, wantErr) || !bytes.Equal(got, want) {
			t.Fatalf("reading %v gave %d bytes and %v, want %d and %v", span, n, err, wantN, wantErr)
		}
	}
	all, err := io.ReadAll(io.NewSectionReader(object, 0, info.Size()))
	if check(t, err); !bytes.Equal(all, data) {
		t.Fatal("reading it through gave other bytes")
	}
}

func testDrafts(t *testing.T, b *Bucket) {
	put(t, b, "other", nil)
	newDraft(t, b, "dropped", noise(2*maxInMemory, 1)).Discard()
	first, second := newDraft(t, b, "x", []byte("first")), newDraft(t, b, "x", []byte("second"))
	if exists, err := b.Exists("x"); exists || err != nil {
		t.Fatalf("a draft can be seen: %v", err)
	}
	check(t, first.Add())
	if err := second.Add(); !errors.Is(err, fs.ErrExist) {
		t.Fatalf("a second Add gave %v", err)
	}
	wantContent(t, b, "x", []byte("first"))
	check(t, second.Replace(nil))
	wantContent(t, b, "x", []byte("second"))
	check(t, b.Sweep(func(string) bool { return true }))
	if names := walk(t, b, "."); !slices.Equal(names, []string{"other", "x"}) {
		t.Errorf("it holds %q", names)
	}
}

// race publishes rival drafts at once. One must win, and the others get lost.
func race(t *testing.T, b *Bucket, publish func(*Draft) error, lost error) {
	var drafts []*Draft
	for i := range byte(3) {
		drafts = append(drafts, newDraft(t, b, "x", noise(1000, i)))
	}
	var rivals sync.WaitGroup
	var wins, winner atomic.Int32
	for i, d := range drafts {
		rivals.Go(func() {
			if err := publish(d); err == nil {
				wins.Add(1)
				winner.Store(int32(i))
			} else if !errors.Is(err, lost) {
				t.Error(err)
			}
		})
	}
	if rivals.Wait(); wins.Load() != 1 {
		t.Fatalf("%d rivals won", wins.Load())
	}
	wantContent(t, b, "x", noise(1000, byte(winner.Load())))
}

func testRivalAdds(t *testing.T, b *Bucket) { race(t, b, (*Draft).Add, fs.ErrExist) }

func testRivalReplaces(t *testing.T, b *Bucket) {
	put(t, b, "x", noise(1000, 99))
	old, err := b.Stat("x")
	check(t, err)
	race(t, b, func(d *Draft) error { return d.Replace(old) }, ErrChanged)
	if err := newDraft(t, b, "gone", nil).Replace(old); !errors.Is(err, ErrChanged) {
		t.Errorf("replacing what is not there gave %v", err)
	}
}

func testVersionsAreNotMixed(t *testing.T, b *Bucket) {
	put(t, b, "x", []byte("old"))
	object, _, err := b.Open("x")
	check(t, err)
	defer object.Close()
	put(t, b, "x", []byte("new"))
	got := make([]byte, 3)
	if _, err := object.ReadAt(got, 0); !errors.Is(err, ErrChanged) && (err != nil || string(got) != "old") {
		t.Errorf("read %q, %v", got, err)
	}
}

func testPut(t *testing.T, b *Bucket) {
	check(t, b.Put("test", "a/x", []byte("1"), nil))
	check(t, b.Put("test", "a/x", []byte("2"), func() (bool, error) { return false, nil }))
	wantError(t, b.Put("test", "a/x", []byte("3"), func() (bool, error) { return true, errors.New("mine") }), "mine")
	wantContent(t, b, "a/x", []byte("1"))
}
