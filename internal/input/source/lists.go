package source

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"syscall"

	"github.com/klauspost/compress/gzip"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/base/urls"
	"github.com/rqmf/rqmf/internal/input/labels"
)

// readLists opens the files that [Options] names, and fills in Options.ClassNames.
func (b *Builder) readLists() (err error) {
	for _, list := range [][2]string{{"labels file", b.Labels}, {"list", b.Only}} {
		// A pipe can be read only once, and a file in an archive only when that has been listed.
		if _, seen := b.lists[list[1]]; !seen && list[1] != "" && list[1] != fromFolders {
			if b.lists[list[1]], err = b.openList(list[1]); err != nil && !errors.Is(err, syscall.ENOTDIR) {
				return fmt.Errorf("%s %s: %w", list[0], list[1], err)
			}
		}
	}
	if b.ClassList != "" && b.ClassNames == nil {
		text, err := b.openList(b.ClassList)
		if err == nil {
			b.ClassNames, b.classLines, err = labels.ParseClasses(text)
		}
		if err != nil {
			return fmt.Errorf("list of classes %s: %w", b.ClassList, err)
		}
	}
	return nil
}

// openList sets aside a file that is a pipe, or remote.
func (b *Builder) openList(path string) (text labels.Text, err error) {
	defer func() { err = oserr.Cause(err) }()
	for folder := above(path); folder != ""; folder = above(folder) {
		if info, err := b.find(b.ctx, folder[:len(folder)-1]); hasArchiveExtension(folder[:len(folder)-1]) && err == nil && !info.IsDir {
			return text, syscall.ENOTDIR
		}
	}
	in, err := b.find(b.ctx, path)
	switch {
	case err != nil:
		return text, err
	case in.IsDir:
		return text, syscall.EISDIR
	case hasExtension(path, ".parquet"):
		return b.parquetText(in.FS, in.Info)
	case urls.Is(path):
		file, err := in.FS.Open(b.ctx, in.Info, true)
		if err != nil {
			return text, err
		}
		return b.setAside(closing{io.NewSectionReader(file, 0, file.Size()), file.Close})
	}
	open := func() (io.ReadCloser, error) {
		file, err := os.Open(path)
		return closing{&stream{ctx: b.ctx, r: file}, file.Close}, oserr.Cause(err)
	}
	file, err := open()
	if err != nil {
		return text, err
	} else if in.oddity == pipeOrDevice {
		return b.setAside(file)
	}
	return b.text(open), file.Close()
}

// text unpacks a file that gzip has packed, as pandas does with one named labels.csv.gz.
func (b *Builder) text(open func() (io.ReadCloser, error)) labels.Text {
	return labels.Text{Open: func() (io.ReadCloser, error) {
		file, err := open()
		if err != nil {
			return nil, err
		}
		content := bufio.NewReader(file)
		if head, _ := content.Peek(2); string(head) != "\x1f\x8b" { // reading meets a failure again
			return closing{content, file.Close}, nil
		}
		unpacked, err := gzip.NewReader(content)
		if err != nil {
			return nil, errors.Join(err, file.Close())
		}
		return closing{unpacked, file.Close}, nil
	}, Encoding: b.encoding}
}

func (b *Builder) setAside(content io.ReadCloser) (labels.Text, error) {
	defer content.Close()
	start := b.texts.size
	size, err := io.Copy(b.texts, io.LimitReader(content, b.MaxBytes+1))
	if err == nil {
		err = checkSize(size, b.MaxBytes)
	}
	return b.text(func() (io.ReadCloser, error) {
		return io.NopCloser(&stream{ctx: b.ctx, r: io.NewSectionReader(b.texts, start, size)}), nil
	}), err
}

// listAt returns the text of a file that the user named, and the index as that file sees it.
func (b *Builder) listAt(path string, x *labels.Index) (labels.Text, *labels.Index, error) {
	text, file := b.lists[path], b.fileAt(path)
	if file >= 0 {
		x = x.From(above(b.nameOf(file)), nil)
	}
	if text.Open != nil {
		return text, x, nil
	} else if file < 0 {
		return text, x, fs.ErrNotExist
	}
	reader := b.NewReader(b.ctx)
	defer reader.Close()
	text, err := b.textOf(reader, file)
	return text, x, err
}
