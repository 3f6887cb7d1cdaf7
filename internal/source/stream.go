package source

import (
	"bufio"
	"context"
	"io"

	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/gzip"
)

// A stream reads bytes that cannot seek, and knows how far it has come.
type stream struct {
	ctx      context.Context
	r        io.Reader
	position int64
}

func (s *stream) Read(p []byte) (int, error) {
	if err := s.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := s.r.Read(p)
	s.position += int64(n)
	return n, err
}

// skipTo reads on to offset, which must not lie behind.
func (s *stream) skipTo(offset int64) error {
	_, err := io.CopyN(io.Discard, s, offset-s.position)
	return err
}

// unpack returns the bytes of v, given the packed ones.
func (v *volume) unpack(packed io.Reader) (io.Reader, error) {
	buffered := bufio.NewReaderSize(packed, 64<<10)
	if v.gzip {
		return gzip.NewReader(buffered)
	}
	return flate.NewReader(buffered), nil
}

// file returns the file that holds v.
func (v *volume) file() *volume {
	for v.parent != nil {
		v = v.parent
	}
	return v
}

// A cursor is a place in a packed volume, and so in the packed volumes around it.
type cursor struct {
	stream
	volume *volume
	outer  *cursor // nil if the volume's parent is a file
}

// seek returns a cursor at offset in v. It moves c, or a cursor around c, if
// one is in v and not past offset, and otherwise unpacks v from its start.
func seek(ctx context.Context, c *cursor, file io.ReaderAt, v *volume, offset int64) (*cursor, error) {
	for open := c; open != nil; open = open.outer {
		if open.volume == v && open.position <= offset {
			return open, open.skipTo(offset)
		}
	}
	fresh := &cursor{volume: v}
	var packed io.Reader = io.NewSectionReader(file, v.packed.offset, v.packed.size)
	var err error
	if v.parent.parent != nil {
		if fresh.outer, err = seek(ctx, c, file, v.parent, v.packed.offset); err != nil {
			return nil, err
		}
		packed = io.LimitReader(fresh.outer, v.packed.size)
	}
	fresh.ctx = ctx
	if fresh.r, err = v.unpack(packed); err != nil {
		return nil, err
	}
	return fresh, fresh.skipTo(offset)
}
