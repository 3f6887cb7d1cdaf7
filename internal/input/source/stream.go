package source

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"

	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/gzip"
)

// A stream reads on until its context ends, and knows how far it has come.
type stream struct {
	ctx      context.Context
	r        io.Reader
	position int64
	filled   int64 // the position after the latest byte that was read and is not zero
	ranOut   bool  // a read found nothing left
}

func (s *stream) Read(p []byte) (int, error) {
	if err := s.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := s.r.Read(p)
	if filled := len(bytes.TrimRight(p[:n], "\x00")); filled > 0 {
		s.filled = s.position + int64(filled)
	}
	s.position += int64(n)
	s.ranOut = n == 0 && errors.Is(err, io.EOF)
	return n, err
}

// Seek lets package tar pass over members in a file without reading them.
func (s *stream) Seek(offset int64, whence int) (int64, error) {
	section, ok := s.r.(*io.SectionReader)
	if !ok {
		return 0, errors.ErrUnsupported
	}
	var err error
	s.position, err = section.Seek(offset, whence)
	return s.position, err
}

// skipTo reads on to offset, which must not lie behind.
func (s *stream) skipTo(offset int64) error {
	_, err := io.CopyN(io.Discard, s, offset-s.position)
	return err
}

// unpack returns the bytes of v, given the packed ones.
func (v *volume) unpack(packed io.Reader) (io.Reader, error) {
	buffered := bufio.NewReaderSize(packed, 64<<10)
	if !v.gzip {
		return flate.NewReader(buffered), nil
	}
	g := &gzipFile{packed: buffered}
	return g, g.nextMember()
}

// A gzipFile reads all members of a gzip file. Unlike a gzip.Reader, it allows
// the zeros that bsdtar adds when it writes to a pipe.
type gzipFile struct {
	packed *bufio.Reader
	member gzip.Reader
}

func (g *gzipFile) nextMember() error {
	err := g.member.Reset(g.packed)
	g.member.Multistream(false)
	return err
}

func (g *gzipFile) Read(p []byte) (int, error) {
	for {
		n, err := g.member.Read(p)
		if n > 0 || !errors.Is(err, io.EOF) {
			return n, unlessEOF(err)
		}
		next, err := g.packed.Peek(1)
		if err != nil {
			return 0, err
		}
		if next[0] == 0 {
			return 0, io.EOF
		}
		if err := g.nextMember(); err != nil {
			return 0, err
		}
	}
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
