package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/rqmf/rqmf/internal/store/bucket"
)

// An ownFile is a kind of file that a command writes, and that replaces only another of its kind.
type ownFile struct {
	kind   string
	isOurs func(content []byte) bool
}

func (f ownFile) check(path string) error {
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	if info.Mode().IsRegular() {
		if content, err := os.ReadFile(path); err != nil || len(content) == 0 || f.isOurs(content) {
			return err
		}
	}
	return fmt.Errorf("%s exists, and is not a %s that rqmf wrote; choose another name", path, f.kind)
}

// write leaves the earlier file whole if it fails.
func (f ownFile) write(ctx context.Context, path string, content []byte) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	folder, name := bucket.Split(path)
	out, err := bucket.Open(ctx, folder, bucket.Options{Volatile: true})
	if err != nil {
		return err
	}
	defer out.Close()
	return out.Put(f.kind, name, content, func() (bool, error) { return true, f.check(path) })
}
