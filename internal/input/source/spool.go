package source

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"slices"

	"github.com/rqmf/rqmf/internal/base/oserr"
)

// A compressed tar can only be unpacked from its start. A member that is wanted
// out of its stored order, such as a link's target or a caption far from its
// image, would cost one more unpacking each. All such members are called
// scattered, and one further pass sets them aside in a spool.

// markScattered follows the way of a reader through each compressed tar.
func (l *Listing) markScattered() {
	position, marked := map[*volume]int64{}, map[*volume]bool{}
	for i := range l.Len() {
		image := l.file(i)
		home := l.packedVolume(image)
		files := []int{image}
		for _, m := range l.membersOf(image) {
			files = append(files, int(m.file))
		}
		slices.SortFunc(files, func(a, b int) int { return cmp.Compare(l.entry(a).offset, l.entry(b).offset) })
		for _, file := range files {
			switch v, e := l.packedVolume(file), l.entry(file); {
			case v == nil || e.size == 0 || l.sampleSize(image) > l.maxBytes:
			case e.isLink || v != home || e.offset < position[v] || file != image && (l.entry(image).isLink || e.offset > l.nextImageAt(i)):
				v.scattered, marked[v] = append(v.scattered, e.span), true
			default:
				position[v] = e.offset + e.size
			}
		}
	}
	for v := range marked {
		slices.SortFunc(v.scattered, func(a, b span) int { return cmp.Compare(a.offset, b.offset) })
		v.scattered = slices.Compact(v.scattered)
	}
}

// packedVolume returns nil unless the file is in a compressed tar.
func (l *Listing) packedVolume(file int) *volume {
	if f, ok := l.originOf(file).Holder.(*archiveFile); ok && f.packed {
		if v := f.parts[int(l.entry(file).origin)].volume; v.parent != nil {
			return v
		}
	}
	return nil
}

// nextImageAt returns where the reader must go on after input i, in the same tar.
func (l *Listing) nextImageAt(i int) int64 {
	for next := i + 1; next < l.Len() && l.input(next).origin == l.input(i).origin; next++ {
		if e := l.input(next); !e.isLink {
			return e.offset
		}
	}
	return math.MaxInt64
}

func (v *volume) isScattered(offset int64) bool {
	_, found := slices.BinarySearchFunc(v.scattered, offset, func(s span, offset int64) int { return cmp.Compare(s.offset, offset) })
	return found
}

// A place is where a member starts.
type place struct {
	volume *volume
	offset int64
}

// spoolMemory is how many bytes a spool holds before it needs a temporary file.
var spoolMemory = 32 << 20

// A spool is a run of bytes, whose start is in memory and whose rest is in a file.
type spool struct {
	starts map[place]int64
	cursor *cursor
	memory []byte
	file   *os.File
	size   int64
}

func (s *spool) read(ctx context.Context, dst []byte, archive io.ReaderAt, at place) error {
	if _, filled := s.starts[at]; !filled {
		if err := s.fill(ctx, archive, at.volume); err != nil {
			return err
		}
	}
	_, err := s.ReadAt(dst, s.starts[at])
	return err
}

// ReadAt gives bytes that have been written.
func (s *spool) ReadAt(dst []byte, start int64) (int, error) {
	n := copy(dst, s.memory[min(start, int64(len(s.memory))):])
	if n == len(dst) {
		return n, nil
	}
	more, err := s.file.ReadAt(dst[n:], start+int64(n-len(s.memory)))
	return n + more, spoolError(err)
}

func (s *spool) fill(ctx context.Context, archive io.ReaderAt, v *volume) (err error) {
	if s.starts == nil {
		s.starts = map[place]int64{}
	}
	buffer := make([]byte, 64<<10)
	for _, member := range v.scattered {
		if s.cursor, err = seek(ctx, s.cursor, archive, v, member.offset); err != nil {
			return err
		}
		start := s.size
		if n, err := io.CopyBuffer(s, io.LimitReader(s.cursor, member.size), buffer); n < member.size {
			return cmp.Or(err, io.ErrUnexpectedEOF)
		}
		s.starts[place{v, member.offset}] = start
	}
	return nil
}

func (s *spool) Write(p []byte) (n int, err error) {
	s.size += int64(len(p))
	if s.file == nil && len(s.memory)+len(p) <= spoolMemory {
		s.memory = append(s.memory, p...)
		return len(p), nil
	}
	if s.file == nil {
		if s.file, err = os.CreateTemp("", "rqmf-"); err != nil {
			return 0, spoolError(err)
		}
		_ = os.Remove(s.file.Name()) // so that a killed job leaves nothing; Windows waits for close
	}
	n, err = s.file.Write(p)
	return n, spoolError(err)
}

func spoolError(err error) error {
	if err == nil {
		return nil
	}
	return Fatal(os.TempDir(), fmt.Errorf("cannot set aside a large table or members of a compressed tar: %w; set TMPDIR", oserr.Cause(err)))
}

func (s *spool) close() {
	if s.file != nil {
		_ = s.file.Close() // its bytes are no longer needed
		_ = os.Remove(s.file.Name())
	}
}
