package source

import (
	"context"
	"io"
	"path/filepath"

	"github.com/rqmf/rqmf/internal/base/reuse"
)

// looseFiles is the [Holder] of files that lie in a file system as they are.
type looseFiles struct {
	files    FileSystem
	maxBytes int64
	ctx      context.Context // once it is open
}

func (looseFiles) InOrder() bool { return false }
func (looseFiles) Close()        {}

func (h looseFiles) Open(ctx context.Context) (Opened, error) {
	h.ctx = ctx
	return h, nil
}

func (h looseFiles) Next(ref Ref) (Fetch, error) {
	return func(buffer []byte) (Content, error) {
		file, err := h.files.Open(h.ctx, Info{Path: ref.Path, Size: ref.Size, ModTime: ref.ModTime}, false)
		if err != nil {
			return Content{}, readError(h.files, ref.Path, err)
		}
		defer file.Close()
		if err := checkSize(file.Size(), h.maxBytes); err != nil {
			return Content{}, err
		}
		buffer = reuse.Slice(buffer, int(file.Size()))
		if _, err := io.ReadFull(io.NewSectionReader(file, 0, file.Size()), buffer); err != nil {
			return Content{}, readError(h.files, ref.Path, err)
		}
		return Content{Image: buffer}, nil
	}, nil
}

// fileKind is a file that the user named, and that no other kind takes.
type fileKind struct{}

func (fileKind) Extensions() []string              { return nil }
func (fileKind) Takes(context.Context, Input) bool { return true }

func (fileKind) List(_ context.Context, in Input, b *Builder) error {
	folder, name := filepath.Split(in.Path)
	origin := b.AddOrigin(Origin{Path: folder, Holder: &looseFiles{files: in.FS, maxBytes: b.MaxBytes}})
	b.judge(b.add(name, entry{span: span{size: in.Size}, modTime: in.lastChange(), origin: int32(origin)}), name, in.Head)
	return nil
}
