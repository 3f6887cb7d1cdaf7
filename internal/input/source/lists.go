package source

import (
	"context"
	"fmt"
	"io"
	"os"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/base/urls"
	"github.com/rqmf/rqmf/internal/input/labels"
)

// lists holds the text of the files that [Options] names.
type lists struct{ labels, only string }

// readLists also fills in Options.ClassNames.
func (b *Builder) readLists() (l lists, err error) {
	if l.labels, err = b.readText(b.Labels); err != nil {
		return l, fmt.Errorf("labels file %s: %w", b.Labels, err)
	}
	if l.only = l.labels; b.Only != b.Labels { // a pipe can be read only once
		if l.only, err = b.readText(b.Only); err != nil {
			return l, fmt.Errorf("list %s: %w", b.Only, err)
		}
	}
	if b.ClassList != "" && b.ClassNames == nil {
		text, err := b.readText(b.ClassList)
		if err == nil {
			b.ClassNames, b.classLines, err = labels.ParseClasses(text)
		}
		if err != nil {
			return l, fmt.Errorf("list of classes %s: %w", b.ClassList, err)
		}
	}
	return l, nil
}

// readText returns nothing for an empty path. The file may be a pipe.
func (b *Builder) readText(path string) (text string, err error) {
	defer func() { err = oserr.Cause(err) }()
	if path == "" {
		return "", nil
	}
	if !urls.Is(path) {
		file, err := os.Open(path)
		if err != nil {
			return "", err
		}
		defer file.Close()
		return labels.ReadText(file)
	}
	in, err := b.find(b.ctx, path)
	if err != nil {
		return "", err
	}
	file, err := in.FS.Open(b.ctx, in.Info, true)
	if err != nil {
		return "", err
	}
	defer file.Close()
	return labels.ReadText(io.NewSectionReader(file, 0, file.Size()))
}

// unlessInterrupted leaves work to end unseen if ctx ends first, as matching millions of lines takes a while.
func unlessInterrupted[T any](ctx context.Context, work func() (*T, error)) (*T, error) {
	var result *T
	done := make(chan error, 1)
	go func() {
		var err error
		result, err = work()
		done <- err
	}()
	select {
	case err := <-done:
		return result, err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}
