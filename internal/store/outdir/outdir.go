// Package outdir writes files into a folder so that each is there whole or not
// at all, even with several processes at work in it.
package outdir

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path"
	"path/filepath"
	"strings"
	"sync"

	"github.com/rqmf/rqmf/internal/base/oserr"
)

const tempPrefix = ".rqmf-tmp-"

// A Dir is a folder open for writing. Its methods are safe for concurrent use,
// and take relative names with slashes.
type Dir struct {
	System System
	// Volatile leaves out syncing, for files that can be made again at will.
	Volatile bool

	path    string
	root    *os.Root
	folders sync.Map // those known to exist
}

// Open opens a folder, which it makes if need be.
func Open(folder string) (*Dir, error) {
	if info, err := os.Stat(folder); err == nil && !info.IsDir() {
		return nil, fmt.Errorf("%s is a file; name a folder for the output", folder)
	}
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return nil, describe("create", folder, err)
	}
	root, err := os.OpenRoot(folder)
	if err != nil {
		return nil, describe("open", folder, err)
	}
	return &Dir{System: rooted{root}, path: folder, root: root}, nil
}

// Close releases the folder.
func (d *Dir) Close() { _ = d.root.Close() } // it was only read

// Path returns the name by which the user knows a file.
func (d *Dir) Path(name string) string { return filepath.Join(d.path, filepath.FromSlash(name)) }

// Sync makes the names in a folder outlast a power cut.
func (d *Dir) Sync(folder string) error {
	return describe("sync", d.Path(folder), d.System.SyncDir(folder))
}

// IsTemp reports whether a name is that of a draft.
func IsTemp(name string) bool { return strings.HasPrefix(name, tempPrefix) }

// Sweep removes the drafts, left by any process, of the owners that are finished.
// A process that is still writing one gets [fs.ErrNotExist] when it publishes.
func (d *Dir) Sweep(finished func(owner string) bool) error {
	entries, err := os.ReadDir(d.path)
	if err != nil {
		return describe("list", d.path, err)
	}
	for _, entry := range entries {
		owner, _, _ := strings.Cut(strings.TrimPrefix(entry.Name(), tempPrefix), "-")
		if IsTemp(entry.Name()) && finished(owner) {
			if err := d.System.Remove(entry.Name()); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return describe("remove", d.Path(entry.Name()), err)
			}
		}
	}
	return nil
}

// A Draft is a file under a temporary name. Write it, publish it with Add or
// Replace, and in any case call Discard.
type Draft struct {
	dir        *Dir
	name, temp string
	file       File // nil once it is closed
}

// Draft starts the file name. The owner, a word without dashes, is for [Dir.Sweep].
func (d *Dir) Draft(owner, name string) (*Draft, error) {
	temp := fmt.Sprintf("%s%s-%016x", tempPrefix, owner, rand.Uint64())
	file, err := d.System.Create(temp)
	if err != nil {
		return nil, describe("write", d.Path(name), err)
	}
	return &Draft{d, name, temp, file}, nil
}

func (f *Draft) Write(data []byte) (int, error) {
	n, err := f.file.Write(data)
	return n, f.describe(err)
}

// Add publishes the file, or returns [fs.ErrExist] if its name is taken.
func (f *Draft) Add() error {
	if err := f.finish(); err != nil {
		return f.describe(err)
	}
	err := f.dir.System.Link(f.temp, f.name)
	if err == nil || errors.Is(err, fs.ErrExist) || errors.Is(err, fs.ErrNotExist) {
		return f.describe(err)
	}
	// Some file systems have no hard links, and so no way to do this in one step.
	if _, err := f.dir.root.Lstat(f.name); !errors.Is(err, fs.ErrNotExist) {
		return f.describe(cmp.Or(err, fs.ErrExist))
	}
	return f.describe(f.dir.System.Rename(f.temp, f.name))
}

// Replace publishes the file in place of any that has its name.
func (f *Draft) Replace() error {
	if err := f.finish(); err != nil {
		return f.describe(err)
	}
	if info, err := f.dir.root.Lstat(f.name); err == nil && !info.Mode().IsRegular() {
		return f.describe(errors.New("it exists and is not an ordinary file"))
	}
	return f.describe(f.dir.System.Rename(f.temp, f.name))
}

// Discard removes the temporary name. What it cannot remove is left to [Dir.Sweep].
func (f *Draft) Discard() {
	if f.file != nil {
		_ = f.file.Close()
	}
	_ = f.dir.System.Remove(f.temp)
}

// finish puts the content on disk and makes the folder that it will be in.
func (f *Draft) finish() error {
	if f.file == nil {
		return nil
	}
	if !f.dir.Volatile {
		if err := unlessUnsupported(f.file.Sync()); err != nil {
			return err
		}
	}
	file := f.file
	f.file = nil
	if err := file.Close(); err != nil {
		return err
	}
	folder := path.Dir(f.name)
	if _, known := f.dir.folders.Load(folder); !known && folder != "." {
		if err := f.dir.System.MkdirAll(folder); err != nil {
			return fmt.Errorf("cannot make its folder: %v", oserr.Cause(err)) //nolint:errorlint // "exists" is not about the file
		}
		f.dir.folders.Store(folder, true)
	}
	return nil
}

func (f *Draft) describe(err error) error {
	if err == nil {
		return nil
	}
	return describe("write", f.dir.Path(f.name), err)
}

// Put writes a whole file. If the name is taken, mayReplace is asked: it may
// return an error, or false to leave the file as it is.
func (d *Dir) Put(owner, name string, data []byte, mayReplace func(path string) (bool, error)) error {
	draft, err := d.Draft(owner, name)
	if err != nil {
		return err
	}
	defer draft.Discard()
	if _, err := draft.Write(data); err != nil {
		return err
	}
	if err := draft.Add(); !errors.Is(err, fs.ErrExist) {
		return err
	}
	if replace, err := mayReplace(d.Path(name)); !replace || err != nil {
		return err
	}
	return draft.Replace()
}

// describe names the file that the user asked for, in place of a temporary one.
func describe(verb, path string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot %s %s: %w", verb, path, oserr.Cause(err))
}
