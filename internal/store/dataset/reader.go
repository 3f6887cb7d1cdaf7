package dataset

import (
	"context"
	"encoding/binary"
	"errors"
	"strings"
	"sync"

	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// An address is one of these letters, then the path or URL of the tar file or of the files' folder.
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
		return string(indexedFiles) + s.bucket.Path(".")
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
}

// Image returns an image's bytes, checked against the index, in buf's memory.
// Its errors name the shard, and are codec.ErrDamaged if they show damage.
func (r *Reader) Image(ctx context.Context, address string, location []byte, buf *[]byte) (image []byte, err error) {
	var e shard.Entry
	s, err := r.find(ctx, address, location, &e)
	if err == nil {
		image, err = s.ReadImage(&e, buf)
	}
	return image, blameAddress(address, err)
}

// Sample is like Image, with the sample's other members. Their paths are left empty.
func (r *Reader) Sample(ctx context.Context, address string, location []byte, buf *[]byte) (sample shard.Sample, err error) {
	var e shard.Entry
	s, err := r.find(ctx, address, location, &e)
	if err == nil {
		sample, err = s.ReadSample(&e, buf)
	}
	return sample, blameAddress(address, err)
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
		folder, s.name = bucket.Split(folder)
	}
	keep, err := r.attach(ctx, s, folder)
	if err == nil && keep {
		s.file, _, err = s.bucket.Open(s.name)
	}
	if err != nil {
		return nil, asDamage(err)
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
