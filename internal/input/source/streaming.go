package source

import (
	"archive/zip"
	"bufio"
	"bytes"
	"fmt"
	"hash"
	"hash/crc32"
	"io"

	"github.com/klauspost/compress/flate"
)

// A streamer is an [Opened] that can give a file without holding it whole.
type streamer interface {
	Stream(file Ref) (io.ReadCloser, error)
}

type closing struct {
	io.Reader
	close func() error
}

func (c closing) Close() error { return c.close() }

// OpenFile returns the bytes of file k of [Listing.Files]. They must be closed before the reader is used again.
func (r *Reader) OpenFile(k int) (io.ReadCloser, error) { return r.openFile(int(r.listing.kept[k])) }

func (r *Reader) openFile(file int) (io.ReadCloser, error) {
	l := r.listing
	if err := l.faults[file]; err != nil {
		return nil, err
	}
	from, err := r.acquire(l.originOf(file).Holder)
	if err != nil {
		return nil, err
	}
	var content io.ReadCloser
	if s, streams := from.Opened.(streamer); streams {
		content, err = s.Stream(l.refOf(file))
	} else {
		content, err = fetchWhole(from, l.refOf(file))
	}
	if err != nil {
		r.release(from)
		return nil, err
	}
	return closing{&stream{ctx: r.ctx, r: content}, func() error { defer r.release(from); return content.Close() }}, nil
}

func fetchWhole(from Opened, file Ref) (io.ReadCloser, error) {
	fetch, err := from.Next(file)
	if err != nil {
		return nil, err
	}
	content, err := fetch(nil)
	return io.NopCloser(bytes.NewReader(content.Image)), err
}

func (h looseFiles) Stream(ref Ref) (io.ReadCloser, error) {
	file, err := h.files.Open(h.ctx, Info{Path: ref.Path, Size: ref.Size, ModTime: ref.ModTime}, true)
	if err != nil {
		return nil, readError(h.files, ref.Path, err)
	}
	return closing{io.NewSectionReader(file, 0, file.Size()), file.Close}, nil
}

func (a *openArchive) Stream(ref Ref) (_ io.ReadCloser, err error) {
	p := a.parts[ref.Origin]
	m := &memberReader{path: p.path, name: ref.Name, left: ref.Size}
	switch {
	case p.zipped != nil:
		z := p.zipped[ref.At]
		m.Reader, m.sum, m.wanted = io.NewSectionReader(a.file, z.packed.offset, z.packed.size), crc32.NewIEEE(), z.checksum
		if z.deflated {
			m.Reader = flate.NewReader(bufio.NewReaderSize(m.Reader, int(min(z.packed.size, 1<<20))))
		}
		err = checkSize(ref.Size, a.maxBytes)
	case p.volume.parent == nil:
		m.Reader = io.NewSectionReader(a.file, ref.At, ref.Size)
	default:
		if err = checkSize(ref.Size, a.maxBytes); err == nil {
			a.cursor, err = seek(a.ctx, a.cursor, a.file, p.volume, ref.At)
			m.Reader, err = a.cursor, m.blame(err)
		}
	}
	return io.NopCloser(m), err
}

// A memberReader gives exactly the bytes of a member of an archive.
type memberReader struct {
	io.Reader
	path, name string
	left       int64
	sum        hash.Hash32 // nil in a tar
	wanted     uint32
}

func (m *memberReader) Read(p []byte) (int, error) {
	if m.left == 0 && m.sum != nil && m.sum.Sum32() != m.wanted {
		return 0, m.blame(zip.ErrChecksum)
	} else if m.left == 0 {
		return 0, io.EOF
	}
	n, err := io.ReadFull(m.Reader, p[:min(int64(len(p)), m.left)])
	if m.left -= int64(n); m.sum != nil {
		m.sum.Write(p[:n])
	}
	return n, m.blame(err)
}

func (m *memberReader) blame(err error) error {
	if err == nil {
		return nil
	}
	return Fatal(m.path, damage(err, fmt.Sprintf(" at %q", m.name)))
}
