package bucket

import (
	"errors"
	"io"
	"os"
	"runtime"
	"syscall"
)

// A System is every operation that changes a folder, so that a test can make
// each one fail. Names are relative to the folder.
type System interface {
	// Create makes a file that does not exist yet.
	Create(name string) (File, error)
	MkdirAll(name string) error
	Link(oldName, newName string) error
	Rename(oldName, newName string) error
	Remove(name string) error
	// SyncDir makes the names in a folder outlast a power cut.
	SyncDir(name string) error
}

// A File is a file being written.
type File interface {
	io.WriteCloser
	Sync() error
}

// rooted is the operating system, held within one folder whatever names and
// symbolic links it meets.
type rooted struct{ *os.Root }

func (r rooted) Create(name string) (File, error) {
	return r.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
}

func (r rooted) MkdirAll(name string) error { return r.Root.MkdirAll(name, 0o777) }

func (r rooted) SyncDir(name string) error {
	if runtime.GOOS == "windows" {
		return nil // it has no such call
	}
	folder, err := r.Open(name)
	if err != nil {
		return err
	}
	return errors.Join(unlessUnsupported(folder.Sync()), folder.Close())
}

// unlessUnsupported forgives the network and FUSE file systems that cannot sync.
func unlessUnsupported(err error) error {
	if errors.Is(err, errors.ErrUnsupported) || errors.Is(err, syscall.EINVAL) {
		return nil
	}
	return err
}
