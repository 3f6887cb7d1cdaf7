package source

import (
	"context"
	"fmt"
	"io"

	"github.com/rqmf/rqmf/internal/base/reuse"
)

// An archiveFile is the [Holder] of a tar or a zip, and of the archives in it.
type archiveFile struct {
	Info
	files    FileSystem
	parts    map[int]*part // by origin
	packed   bool          // some part is compressed as a whole
	maxBytes int64
	members  int // in all parts
}

// A part is one tar or zip in an archive's file.
type part struct {
	path   string
	volume *volume
	zipped []zipMember // in a zip, Ref.At is an index into these
}

func (f *archiveFile) InOrder() bool { return f.packed }

func (f *archiveFile) Open(ctx context.Context) (Opened, error) {
	if err := checkUnchanged(ctx, f.files, f.Info, "archive"); err != nil {
		return nil, err
	}
	file, err := f.files.Open(ctx, f.Info, f.packed)
	if err != nil {
		return nil, Fatal(f.Path, err)
	}
	return &openArchive{archiveFile: f, ctx: ctx, file: file}, nil
}

type openArchive struct {
	*archiveFile
	ctx    context.Context
	file   File
	cursor *cursor
	spool  spool
}

func (a *openArchive) Next(ref Ref) (Fetch, error) {
	p := a.parts[ref.Origin]
	fetch := func(buffer []byte) (Content, error) {
		buffer = reuse.Slice(buffer, int(ref.Size))
		if err := a.read(buffer, p, ref.At); err != nil {
			return Content{}, Fatal(p.path, damage(err, fmt.Sprintf(" at %q", ref.Name)))
		}
		return Content{Image: buffer}, nil
	}
	if p.volume.parent == nil {
		return fetch, nil
	}
	content, err := fetch(nil)
	return func([]byte) (Content, error) { return content, nil }, err
}

func (a *openArchive) read(dst []byte, p *part, at int64) (err error) {
	switch {
	case p.zipped != nil:
		return p.zipped[at].read(dst, a.file)
	case len(dst) == 0:
		return nil
	case p.volume.parent == nil:
		_, err = io.ReadFull(io.NewSectionReader(a.file, at, int64(len(dst))), dst)
		return err
	case p.volume.isScattered(at):
		return a.spool.read(a.ctx, dst, a.file, place{p.volume, at})
	}
	if a.cursor, err = seek(a.ctx, a.cursor, a.file, p.volume, at); err == nil {
		_, err = io.ReadFull(a.cursor, dst)
	}
	return err
}

func (a *openArchive) Close() {
	_ = a.file.Close() // was only read
	a.spool.close()
}
