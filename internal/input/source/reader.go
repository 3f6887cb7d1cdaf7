package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/base/reuse"
)

// ErrTooLarge is the cause of an input's failure past Options.MaxBytes.
var ErrTooLarge = errors.New("the file is too large")

// A Reader hands out the inputs of a listing. One goroutine calls [Reader.Next]
// for the inputs it wants, and any goroutines call [Item.Read] on the results.
type Reader struct {
	ctx     context.Context
	listing *Listing
	current *openFile // the archive of the latest item
	cursor  *cursor

	kept      map[place][]byte
	keptBytes int

	mu   sync.Mutex
	open map[*openFile]bool
}

// An openFile is an archive, which is closed when its last user is done.
type openFile struct {
	*os.File
	volume *volume
	users  atomic.Int32
}

// An Item is an input that is ready to be read, once.
type Item struct {
	reader  *Reader
	input   int
	file    *openFile // of a member that can be read in place
	content Content   // of a member of a compressed tar
	err     error
}

// Content is the bytes of an input.
type Content struct {
	Image []byte
	// Extras are the other members of a WebDataset sample, without its label.
	// They share no memory with Image.
	Extras []Member
}

// A Member is a part of a WebDataset sample, stored as KEY.Suffix.
type Member struct {
	Suffix string // such as "json" or "mask.png"; never "cls" or "rqmf"
	Data   []byte
}

// NewReader returns a reader that works until ctx ends. The caller must close it.
func (l *Listing) NewReader(ctx context.Context) *Reader {
	return &Reader{ctx: ctx, listing: l, kept: map[place][]byte{}, open: map[*openFile]bool{}}
}

// Next prepares input i. That is cheap, unless the input is in a compressed
// tar: then Next reads it, and the item holds its bytes. Inputs may come in any
// order, but only in ascending order is a compressed tar unpacked just once.
// An error is an [*ArchiveError] or the context's.
func (r *Reader) Next(i int) (*Item, error) {
	l := r.listing
	item := &Item{reader: r, input: i, err: l.faults[i]}
	o := l.originOf(i)
	if o.volume == nil || item.err != nil {
		return item, nil
	}
	if item.err = l.checkSize(l.SampleSize(i)); item.err != nil {
		return item, nil
	}
	if err := r.switchTo(o.volume.file()); err != nil {
		return nil, err
	}
	if o.volume.parent == nil {
		item.file = r.current
		item.file.users.Add(1)
		return item, nil
	}
	var err error
	item.content, err = l.readSample(i, nil, func(dst []byte, offset int64) error { return r.unpack(dst, place{o.volume, offset}) })
	if err != nil {
		return nil, cmp.Or(r.ctx.Err(), err)
	}
	return item, nil
}

func (r *Reader) unpack(dst []byte, at place) (err error) {
	if image, ok := r.kept[at]; ok {
		copy(dst, image)
		return nil
	}
	if r.cursor, err = seek(r.ctx, r.cursor, r.current, at.volume, at.offset); err != nil {
		return err
	}
	if _, err = io.ReadFull(r.cursor, dst); err == nil {
		r.keepIfLinked(at, dst)
	}
	return err
}

// Read returns the input's bytes. It uses buffer for the image if that is large
// enough; pass the previous Content.Image to reuse memory. An [*ArchiveError]
// must end the job. Any other error concerns this input alone, and does not name it.
func (it *Item) Read(buffer []byte) (Content, error) {
	l := it.reader.listing
	switch o := l.originOf(it.input); {
	case it.err != nil:
		return Content{}, it.err
	case o.volume == nil:
		image, err := l.readFile(l.Path(it.input), buffer)
		return Content{Image: image}, oserr.Cause(err)
	case it.file == nil:
		return it.content, nil
	default:
		defer it.reader.release(it.file)
		return l.readSample(it.input, buffer, func(dst []byte, offset int64) error {
			if o.members != nil {
				return o.members[offset].read(dst, it.file)
			}
			_, err := it.file.ReadAt(dst, offset)
			return err
		})
	}
}

// Close closes the archives that are still open. No item may be read after it.
func (r *Reader) Close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for file := range r.open {
		_ = file.Close() // was only read
	}
	clear(r.open)
}

func (r *Reader) switchTo(v *volume) error {
	if r.current != nil {
		if r.current.volume == v {
			return nil
		}
		r.release(r.current)
		r.current, r.cursor, r.keptBytes = nil, nil, 0
		clear(r.kept)
	}
	file, err := os.Open(v.path)
	if err != nil {
		return blame(v.path, err)
	}
	if info, err := file.Stat(); err != nil || info.Size() != v.size || info.ModTime().UnixNano() != v.modTime {
		_ = file.Close() // was only read
		return blame(v.path, cmp.Or(err, errors.New("the archive changed while the job ran; run the command again")))
	}
	r.current = &openFile{File: file, volume: v}
	r.current.users.Store(1)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.open[r.current] = true
	return nil
}

func (r *Reader) release(file *openFile) {
	if file.users.Add(-1) == 0 {
		r.mu.Lock()
		defer r.mu.Unlock()
		delete(r.open, file)
		_ = file.Close() // was only read
	}
}

func (l *Listing) checkSize(size int64) error {
	if size > l.maxBytes {
		return fmt.Errorf("%w: %d bytes, and the limit is %d; raise it with --max-bytes", ErrTooLarge, size, l.maxBytes)
	}
	return nil
}

func (l *Listing) readFile(path string, buffer []byte) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if err := l.checkSize(info.Size()); err != nil {
		return nil, err
	}
	buffer = reuse.Slice(buffer, int(info.Size()))
	if _, err := io.ReadFull(file, buffer); err != nil {
		return nil, err
	}
	return buffer, nil
}

func (l *Listing) extrasOf(i int) []extra {
	byInput := func(e extra, input int) int { return e.input - input }
	from, _ := slices.BinarySearchFunc(l.extras, i, byInput)
	to, _ := slices.BinarySearchFunc(l.extras, i+1, byInput)
	return l.extras[from:to]
}

// SampleSize returns the length in bytes of input i with its extras.
func (l *Listing) SampleSize(i int) int64 {
	size := l.Size(i)
	for _, e := range l.extrasOf(i) {
		size += e.size
	}
	return size
}

// readSample reads input i and its extras from an archive, in stored order.
func (l *Listing) readSample(i int, buffer []byte, readAt func(dst []byte, offset int64) error) (Content, error) {
	type piece struct {
		dst    []byte
		offset int64
	}
	content := Content{Image: reuse.Slice(buffer, int(l.Size(i)))}
	pieces := []piece{{content.Image, l.entry(i).offset}}
	for _, e := range l.extrasOf(i) {
		data := make([]byte, e.size)
		content.Extras = append(content.Extras, Member{e.suffix, data})
		pieces = append(pieces, piece{data, e.offset})
	}
	slices.SortFunc(pieces, func(a, b piece) int { return cmp.Compare(a.offset, b.offset) })
	for _, p := range pieces {
		if err := readAt(p.dst, p.offset); err != nil {
			return Content{}, blame(l.originOf(i).path, damage(err, fmt.Sprintf(" at %q", l.ownName(i))))
		}
	}
	return content, nil
}
