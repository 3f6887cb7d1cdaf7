package bucket

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"sync"
	"syscall"
)

var errNotRegular = errors.New("it is not an ordinary file")

// A folder is a bucket in a file system. Reads follow links. Writes stay within the folder.
type folder struct {
	path    string
	options Options

	create    func() error // sets root and system, once
	root      *os.Root
	system    System
	subfolder sync.Map // those known to exist
}

func newFolder(path string, o Options) *folder {
	f := &folder{path: path, options: o}
	f.create = sync.OnceValue(f.openRoot)
	return f
}

func (f *folder) Create() error { return f.create() }

func (f *folder) openRoot() (err error) {
	if info, err := os.Stat(f.path); err == nil && !info.IsDir() {
		return fmt.Errorf("%s is a file; name a folder for the output", f.path)
	}
	if err := os.MkdirAll(f.path, 0o777); err != nil {
		return describe("create", f.path, err)
	}
	if f.root, err = os.OpenRoot(f.path); err != nil {
		return describe("open", f.path, err)
	}
	if f.system = (rooted{f.root}); f.options.System != nil {
		f.system = f.options.System(f.system)
	}
	return nil
}

func (f *folder) Close() {
	if f.root != nil {
		_ = f.root.Close() // it was only read
	}
}

func (f *folder) Path(name string) string {
	if name == "." {
		return f.path
	}
	return filepath.Join(f.path, filepath.FromSlash(name))
}

func (f *folder) Stat(name string) (fs.FileInfo, error) { return os.Stat(f.Path(name)) }

func (f *folder) Exists(name string) (bool, error) {
	_, err := os.Lstat(f.Path(name))
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return false, nil
	}
	return err == nil, err
}

func (f *folder) ReadDir(folder string) ([]fs.DirEntry, error) { return os.ReadDir(f.Path(folder)) }

func (f *folder) Walk(folder string, visit func(name string, entry fs.DirEntry) error) error {
	entries, err := f.ReadDir(folder)
	for i := 0; err == nil && i < len(entries); i++ {
		if name := path.Join(folder, entries[i].Name()); entries[i].IsDir() {
			err = f.Walk(name, visit)
		} else {
			err = visit(name, entries[i])
		}
	}
	return err
}

// Open refuses what is not a file before opening it, as opening a pipe would wait for ever.
func (f *folder) Open(name string) (Object, fs.FileInfo, error) {
	path := f.Path(name)
	info, err := os.Stat(path)
	if err != nil {
		return nil, nil, changedIfStale(err)
	}
	if !info.Mode().IsRegular() {
		return nil, nil, &fs.PathError{Op: "open", Path: path, Err: errNotRegular}
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, nil, changedIfStale(err)
	}
	// Another job may have replaced the file in between.
	if info, err = file.Stat(); err != nil {
		return nil, nil, errors.Join(changedIfStale(err), file.Close())
	}
	return openFile{file}, info, nil
}

func (f *folder) ReadFile(name string, buf []byte) ([]byte, error) { return readWhole(f, name, buf) }

type openFile struct{ *os.File }

func (f openFile) ReadAt(buf []byte, offset int64) (int, error) {
	n, err := f.File.ReadAt(buf, offset)
	return n, changedIfStale(err)
}

// changedIfStale translates what NFS says of an open file that another machine has replaced.
func changedIfStale(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok && errors.Is(err, syscall.ESTALE) {
		return &fs.PathError{Op: pathErr.Op, Path: pathErr.Path, Err: ErrChanged}
	}
	return err
}

func (f *folder) Sync(folder string) error {
	if err := f.create(); err != nil {
		return err
	}
	return describe("sync", f.Path(folder), f.system.SyncDir(folder))
}
