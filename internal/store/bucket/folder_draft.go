package bucket

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path"
	"strings"
	"syscall"

	"github.com/rqmf/rqmf/internal/base/oserr"
)

const tempPrefix = ".rqmf-tmp-"

// IsTemp reports whether a name is that of a draft in a folder.
func IsTemp(name string) bool { return strings.HasPrefix(name, tempPrefix) }

func (f *folder) Sweep(finished func(owner string) bool) error {
	if err := f.create(); err != nil {
		return err
	}
	entries, err := os.ReadDir(f.path)
	if err != nil {
		return describe("list", f.path, err)
	}
	for _, entry := range entries {
		owner, _, _ := strings.Cut(strings.TrimPrefix(entry.Name(), tempPrefix), "-")
		if IsTemp(entry.Name()) && finished(owner) {
			if err := goneIfStale(f.system.Remove(entry.Name())); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return describe("remove", f.Path(entry.Name()), err)
			}
		}
	}
	return nil
}

// goneIfStale translates what NFS says of a draft that another machine has swept away.
func goneIfStale(err error) error {
	if errors.Is(err, syscall.ESTALE) {
		return fmt.Errorf("%w (%w)", fs.ErrNotExist, syscall.ESTALE)
	}
	return err
}

// A fileDraft is a file under a temporary name.
type fileDraft struct {
	*folder
	name, temp string
	file       File // nil once it is closed
}

func (f *folder) draft(owner, name string) (draft, error) {
	if err := f.create(); err != nil {
		return nil, err
	}
	temp := fmt.Sprintf("%s%s-%016x", tempPrefix, owner, rand.Uint64())
	file, err := f.system.Create(temp)
	if err != nil {
		return nil, err
	}
	return &fileDraft{f, name, temp, file}, nil
}

func (d *fileDraft) Write(data []byte) (int, error) {
	n, err := d.file.Write(data)
	return n, goneIfStale(err)
}

func (d *fileDraft) add() error {
	if err := d.finish(); err != nil {
		return err
	}
	err := goneIfStale(d.system.Link(d.temp, d.name))
	if err == nil || errors.Is(err, fs.ErrExist) || errors.Is(err, fs.ErrNotExist) {
		return err
	}
	// Some file systems have no hard links, and so no way to do this in one step.
	if _, err := d.root.Lstat(d.name); !errors.Is(err, fs.ErrNotExist) {
		return cmp.Or(err, fs.ErrExist)
	}
	err = d.rename()
	if errors.Is(err, errors.ErrUnsupported) || errors.Is(err, syscall.EPERM) {
		return fmt.Errorf("its file system can neither link nor rename (%w); if it is a mounted bucket, write to its s3:// URL instead",
			oserr.Cause(err))
	}
	return err
}

func (d *fileDraft) replace(old fs.FileInfo) error {
	if err := d.finish(); err != nil {
		return err
	}
	if info, err := d.root.Lstat(d.name); err == nil && !info.Mode().IsRegular() {
		return errors.New("it exists and is not an ordinary file")
	}
	if old == nil {
		return d.rename()
	}
	// Of the writers that saw the old file, the first to lock it replaces it, and the others find a new one.
	defer d.lock()()
	now, err := d.root.Lstat(d.name)
	switch {
	case errors.Is(goneIfStale(err), fs.ErrNotExist):
		return ErrChanged
	case err != nil:
		return err
	case !os.SameFile(old, now) || old.Size() != now.Size() || !old.ModTime().Equal(now.ModTime()):
		return ErrChanged
	}
	return d.rename()
}

func (d *fileDraft) rename() error { return goneIfStale(d.system.Rename(d.temp, d.name)) }

// lock waits for the lock on the file that the draft will replace. The system
// frees it if the process dies. On a file system without locks, it does nothing.
func (d *fileDraft) lock() (unlock func()) {
	file, err := d.root.OpenFile(d.name, os.O_RDWR, 0) // NFS locks only files that are open for writing
	if err != nil {
		if file, err = d.root.Open(d.name); err != nil {
			return func() {}
		}
	}
	lockFile(file)
	return func() { _ = file.Close() }
}

func (d *fileDraft) discard() {
	if d.file != nil {
		_ = d.file.Close()
	}
	_ = d.system.Remove(d.temp)
}

// finish puts the content on disk and makes the folder that it will be in.
func (d *fileDraft) finish() error {
	if d.file == nil {
		return nil
	}
	if !d.options.Volatile {
		if err := unlessUnsupported(d.file.Sync()); err != nil {
			return goneIfStale(err)
		}
	}
	file := d.file
	d.file = nil
	if err := file.Close(); err != nil {
		return goneIfStale(err)
	}
	folder := path.Dir(d.name)
	if _, known := d.subfolder.Load(folder); !known && folder != "." {
		if err := d.system.MkdirAll(folder); err != nil {
			return fmt.Errorf("cannot make its folder: %v", oserr.Cause(err)) //nolint:errorlint // "exists" is not about the file
		}
		d.subfolder.Store(folder, true)
	}
	return nil
}
