package dataset

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"io/fs"
	"slices"
	"strings"
	"sync"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// An address is one of these letters, then the path or URL of the tar file, of the index, or of the loose files' folder.
const (
	indexedTar   = 'T'
	salvagedTar  = 't'
	indexedFiles = 'F'
	looseFiles   = 'f'
)

// Address returns what a [Reader] needs to find the shard. It is relative if the dataset's path was.
func (s *Shard) Address() string {
	switch {
	case s.Layout == shard.Shards && s.indexed:
		return string(indexedTar) + s.Path
	case s.Layout == shard.Shards:
		return string(salvagedTar) + s.Path
	case s.indexed:
		return string(indexedFiles) + s.Path
	}
	return string(looseFiles) + s.bucket.Path(".")
}

// AppendLocation appends what a [Reader] needs to find the image's sample in its shard, and to check it.
func (m Image) AppendLocation(dst []byte) []byte {
	for _, n := range [...]int64{int64(m.CRC), m.Start, m.Span, m.Offset - m.Start, m.Length, int64(m.ICC)} {
		dst = binary.AppendVarint(dst, n)
	}
	switch {
	case m.Shard.Layout == shard.Files && !m.Shard.indexed:
		return append(dst, m.Name...)
	case m.Shard.Layout == shard.Files || len(m.Extras) > 0:
		dst = append(dst, m.Key...)
	}
	for _, ext := range m.Extras {
		dst = append(append(dst, 0), ext...)
	}
	return dst
}

var errLocation = errors.New("the image's location is invalid")

func parseLocation(location []byte, layout shard.Layout, e *shard.Entry) error {
	var numbers [6]int64
	for i := range numbers {
		n, size := binary.Varint(location)
		if size <= 0 {
			return errLocation
		}
		numbers[i], location = n, location[size:]
	}
	e.CRC, e.Start, e.Span, e.Offset, e.Length = uint32(numbers[0]), numbers[1], numbers[2], numbers[1]+numbers[3], numbers[4]
	e.ICC = shard.ICCID(numbers[5])
	if layout == shard.Shards && (min(numbers[3], e.Length, e.Span) < 0 || numbers[3] > e.Span-e.Length) {
		return errLocation
	}
	if len(location) > 0 {
		names := strings.Split(string(location), "\x00")
		e.Name, e.Key, e.Extras = names[0], names[0], names[1:]
	}
	return nil
}

// ReadLocation is [Shard.ReadSample] for what [Image.AppendLocation] gave. The members' paths are left empty.
func (s *Shard) ReadLocation(location []byte, buf *[]byte) (shard.Sample, error) {
	var e shard.Entry
	if err := parseLocation(location, s.Layout, &e); err != nil {
		return shard.Sample{}, err
	}
	return s.ReadSample(&e, buf)
}

// A Reader reads samples by their address and location alone, so that it needs
// no index. It reads URLs through the local cache. The zero value is ready, and
// it is safe for concurrent use.
type Reader struct {
	// Pace may be told of batches, so that the first comes soon.
	Pace bucket.Pace

	shards sync.Map // by address

	mu      sync.Mutex
	buckets map[string]*bucket.Bucket
	kept    int // open shards
	// turns has an element for each read of a local file that is not kept open.
	turns chan struct{}
}

// Image returns an image's bytes, checked against the index, in buf's memory.
// Its errors name the shard. They are codec.ErrDamaged only if this very sample
// is damaged, and not if the dataset is gone or has been written anew.
func (r *Reader) Image(ctx context.Context, address string, location []byte, buf *[]byte) ([]byte, error) {
	return readAt(ctx, r, address, location, buf, (*Shard).ReadImage)
}

// Sample is like Image, with the sample's other members. Their paths are left empty.
func (r *Reader) Sample(ctx context.Context, address string, location []byte, buf *[]byte) (shard.Sample, error) {
	return readAt(ctx, r, address, location, buf, (*Shard).ReadSample)
}

func readAt[T any](
	ctx context.Context, r *Reader, address string, location []byte, buf *[]byte, read func(*Shard, *shard.Entry, *[]byte) (T, error),
) (result T, err error) {
	var e shard.Entry
	s, err := r.find(ctx, address, location, &e)
	if err != nil {
		return result, blameAddress(address, err)
	}
	kept := s
	if s.file != nil {
		if result, err = read(s, &e, buf); !errors.Is(err, codec.ErrDamaged) && !errors.Is(err, fs.ErrClosed) {
			return result, blameAddress(address, err)
		}
		reopened := *s // a mended shard is a new file
		reopened.file, s = nil, &reopened
	}
	if !s.bucket.Remote() {
		r.turns <- struct{}{}
		defer func() { <-r.turns }()
	}
	if result, err = read(s, &e, buf); errors.Is(err, codec.ErrDamaged) {
		err = cmp.Or(s.stillHolds(&e), err)
	} else if err == nil && kept != s {
		r.forget(address, kept)
	}
	return result, blameAddress(address, err)
}

// forget closes a shard whose file has been replaced. A read of it that is in progress opens the new one.
func (r *Reader) forget(address string, s *Shard) {
	if r.shards.CompareAndDelete(address, s) {
		_ = s.file.Close() // it was only read
		r.mu.Lock()
		defer r.mu.Unlock()
		r.kept--
	}
}

var (
	errGone      = errors.New("it is missing: the dataset has been moved or deleted since it was opened")
	errRewritten = errors.New("the dataset has changed since it was opened; open it again")
)

// stillHolds returns an error unless the shard is there, and its index still lists the entry.
func (s *Shard) stillHolds(e *shard.Entry) error {
	b := cmp.Or(s.bucket.Fresh(), s.bucket)
	if !s.indexed {
		if _, err := b.Stat(cmp.Or(s.name, e.Name)); errors.Is(err, fs.ErrNotExist) {
			return errGone
		}
		return nil
	}
	now, err := loadShard(b, s.name, s.Layout)
	if err != nil {
		return err
	}
	now.Close()
	switch {
	case now.State == Missing:
		return errGone
	case !now.indexed || !slices.ContainsFunc(now.Entries, func(o shard.Entry) bool { return o.CRC == e.CRC && o.Start == e.Start }):
		return errRewritten
	}
	return nil
}

func blameAddress(address string, err error) error {
	if err == nil || address == "" {
		return err
	}
	return named(address[1:], err)
}

func (r *Reader) find(ctx context.Context, address string, location []byte, e *shard.Entry) (*Shard, error) {
	found, _ := r.shards.Load(address)
	s, known := found.(*Shard)
	if !known {
		var err error
		if s, err = r.open(ctx, address); err != nil {
			return nil, err
		}
	}
	return s, parseLocation(location, s.Layout, e)
}

func (r *Reader) open(ctx context.Context, address string) (*Shard, error) {
	if address == "" {
		return nil, errLocation
	}
	kind, folder := address[0], address[1:]
	s := &Shard{Layout: shard.Files, indexed: kind == indexedTar || kind == indexedFiles}
	if kind == indexedTar || kind == salvagedTar {
		s.Layout = shard.Shards
	}
	if kind != looseFiles {
		folder, s.name = bucket.Split(folder)
	}
	keep, err := r.attach(ctx, s, folder)
	if err == nil && keep {
		s.file, _, err = s.bucket.Open(s.name)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil, errGone
	} else if err != nil {
		return nil, oserr.Cause(err)
	}
	found, lost := r.shards.LoadOrStore(strings.Clone(address), s)
	if lost {
		s.Close()
	}
	return found.(*Shard), nil //nolint:errcheck // the map holds nothing else
}

// attach gives a shard its bucket, and reports whether it may keep its file open.
func (r *Reader) attach(ctx context.Context, s *Shard, folder string) (keep bool, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if s.bucket = r.buckets[folder]; s.bucket == nil {
		// The bucket outlives the call that first needs it.
		if s.bucket, err = bucket.Open(context.WithoutCancel(ctx), folder, bucket.Options{Cache: true, Recall: true, Pace: &r.Pace}); err != nil {
			return false, err
		}
		if r.buckets == nil {
			r.buckets = map[string]*bucket.Bucket{}
		}
		r.buckets[folder] = s.bucket
	}
	if r.turns == nil {
		r.turns = make(chan struct{}, fileShare())
	}
	r.kept++
	return s.Layout == shard.Shards && r.kept <= openShardsFor(s.bucket), nil
}

// Close closes the reader's files. No read may be in progress. A later read opens them again.
func (r *Reader) Close() {
	for _, s := range r.shards.Range {
		s.(*Shard).Close() //nolint:errcheck // the map holds nothing else
	}
	r.shards.Clear()
	for _, b := range r.buckets {
		b.Close()
	}
	r.buckets, r.kept = nil, 0
}
