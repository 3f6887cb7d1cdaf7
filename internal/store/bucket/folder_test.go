package bucket

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/base/urls"
)

func TestURLsAreNeverFolders(t *testing.T) {
	for location, want := range map[string]string{
		"gs://data/out": "gs:// URLs", "HTTPS://example.invalid/a.tar": "https:// URLs", "file:///tmp/x": "file:// URLs",
		"gs:/data": "gs:// URLs", "s3:/data/out": "two slashes", "s3://": "s3://bucket/prefix", "s3://key:secret@data/out": "AWS settings",
	} {
		_, err := Open(t.Context(), location, Options{})
		wantError(t, err, want)
	}
	for _, location := range []string{"out", "C:/data", `C:\data`, "./s3://data", "run:/1", "a b://c", "12:30"} {
		if urls.Is(location) {
			t.Errorf("%s is taken for a URL", location)
		}
	}
}

func TestSplitAndJoin(t *testing.T) {
	for location, want := range map[string][2]string{
		"s3://b/a/x.tar": {"s3://b/a", "x.tar"}, "s3://b/a/": {"s3://b", "a"}, "s3://b": {"s3://b", "."}, "x": {".", "x"},
	} {
		parent, name := Split(location)
		if joined := Join(parent, name); [2]string{parent, name} != want || joined != location && joined+"/" != location {
			t.Errorf("%s splits into %q and %q, which join as %s", location, parent, name, joined)
		}
	}
}

// A limitedSystem fails every link and rename that it has an error for.
type limitedSystem struct {
	System
	link, rename func() error
}

func (s limitedSystem) Link(from, to string) error {
	if err := s.link(); err != nil {
		return err
	}
	return s.System.Link(from, to)
}

func (s limitedSystem) Rename(from, to string) error {
	if err := s.rename(); err != nil {
		return err
	}
	return s.System.Rename(from, to)
}

func limited(t *testing.T, link, rename func() error) *Bucket {
	return open(t, t.TempDir(), Options{System: func(real System) System { return limitedSystem{real, link, rename} }})
}

func failWith(err error) func() error { return func() error { return err } }

func TestFolderWithoutLinks(t *testing.T) {
	testDrafts(t, limited(t, failWith(syscall.EPERM), failWith(nil)))
}

func TestMountedBucketPointsToS3(t *testing.T) {
	b := limited(t, failWith(syscall.EPERM), failWith(syscall.ENOSYS))
	wantError(t, b.Put("test", "x", nil, always), b.Path("x"), "neither link nor rename", "s3://")
}

func TestStaleHandles(t *testing.T) {
	b := limited(t, failWith(syscall.ESTALE), failWith(syscall.ESTALE))
	d := newDraft(t, b, "x", nil)
	for _, err := range []error{d.Add(), d.Replace(nil)} {
		if !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("a draft that another machine swept gave %v", err)
		}
	}
	if err := changedIfStale(&fs.PathError{Op: "read", Path: "x", Err: syscall.ESTALE}); !errors.Is(err, ErrChanged) {
		t.Errorf("a file that another machine replaced gave %v", err)
	}
}

func TestSweepTakesOnlyFinishedOwners(t *testing.T) {
	b := open(t, t.TempDir(), Options{})
	killed, err := b.Draft("killed", "x")
	check(t, err)
	defer killed.Discard()
	alive := newDraft(t, b, "y", nil)
	check(t, b.Sweep(func(owner string) bool { return owner == "killed" }))
	if err := killed.Add(); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a swept draft gave %v", err)
	}
	check(t, alive.Add())
}

func TestPutOutlastsASweep(t *testing.T) {
	var b *Bucket
	sweeps := 0
	b = limited(t, func() error {
		sweeps++
		return b.Sweep(func(string) bool { return sweeps <= 2 })
	}, failWith(nil))
	put(t, b, "x", []byte("whole"))
	if wantContent(t, b, "x", []byte("whole")); !slices.Equal(walk(t, b, "."), []string{"x"}) {
		t.Error("a draft was left")
	}
}

func TestWritesStayInTheFolder(t *testing.T) {
	folder, outside := t.TempDir(), t.TempDir()
	check(t, os.Symlink(outside, filepath.Join(folder, "link")))
	b := open(t, folder, Options{})
	wantError(t, b.Put("test", "link/x", nil, always), b.Path("link/x"))
	if entries, _ := os.ReadDir(outside); len(entries) > 0 {
		t.Error("a file was written through the link")
	}
}

func TestShortagesPassAndDamageDoesNot(t *testing.T) {
	for cause, passing := range map[error]bool{
		syscall.EMFILE: true, syscall.ESTALE: true, ErrChanged: true, syscall.ENOENT: false, syscall.EIO: false, errNotRegular: false,
	} {
		if got := oserr.Passing(describe("read", "x", &fs.PathError{Err: cause})); got != passing {
			t.Errorf("Passing(%v) is %v", cause, got)
		}
	}
}
