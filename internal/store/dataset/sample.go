package dataset

import (
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"path/filepath"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/base/reuse"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A damageError is [codec.ErrDamaged] in its own words.
type damageError struct{ error }

func (damageError) Is(target error) bool { return target == codec.ErrDamaged }

var (
	errMismatch = damageError{errors.New("the sample does not match its index: it is damaged, or has changed since the dataset was opened")}
	errCut      = damageError{errors.New("the shard is cut, or has changed since it was opened")}
)

// asDamage words the errors of reading that show damage.
func asDamage(err error) error {
	switch {
	case err == nil || oserr.Passing(err):
	case errors.Is(err, fs.ErrNotExist):
		return damageError{errMissing}
	case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		return errCut
	}
	return oserr.Cause(err)
}

// Where names an image for a message.
func (s *Shard) Where(e *shard.Entry) string {
	if s.Layout == shard.Shards {
		return e.Name + " in " + s.Path
	}
	return s.bucket.Path(s.imageFile(e))
}

func (s *Shard) imageFile(e *shard.Entry) string {
	if !s.indexed {
		return e.Name
	}
	return e.Key + "." + shard.ImageExt
}

// Blame returns err as a fault of one image.
func (s *Shard) Blame(e *shard.Entry, err error) error { return named(s.Where(e), err) }

// ReadUnchecked returns the bytes that lie where an image should.
func (s *Shard) ReadUnchecked(e *shard.Entry) ([]byte, error) {
	if s.Layout == shard.Shards {
		return s.readAt(e.Offset, e.Length, nil)
	}
	return s.readFile(s.imageFile(e), nil)
}

// ReadImage returns an image's bytes, after checking its sample against the
// index. They share buf's memory. An error that shows damage is [codec.ErrDamaged].
func (s *Shard) ReadImage(e *shard.Entry, buf *[]byte) ([]byte, error) {
	return reread(s, func(s *Shard) ([]byte, error) { return s.readImage(e, buf) })
}

func (s *Shard) readImage(e *shard.Entry, buf *[]byte) (image []byte, err error) {
	if s.Layout == shard.Files {
		sample, err := s.readFiles(e, buf)
		return sample.Image, err
	}
	if *buf, err = s.readAt(e.Start, e.Span, *buf); err != nil {
		return nil, err
	}
	image = (*buf)[e.Offset-e.Start:][:e.Length]
	return image, s.check(image, crc32.ChecksumIEEE(*buf) == e.CRC)
}

// ReadSample is like ReadImage, with the other members, and it also checks the image's own structure.
func (s *Shard) ReadSample(e *shard.Entry, buf *[]byte) (sample shard.Sample, err error) {
	if s.Layout == shard.Files {
		sample, err = reread(s, func(s *Shard) (shard.Sample, error) { return s.readFiles(e, buf) })
	} else if sample.Image, err = s.ReadImage(e, buf); err == nil && len(e.Extras) > 0 {
		if sample, err = shard.SampleFromTar(*buf, e); err != nil {
			err = damageError{err}
		}
	}
	if err == nil {
		_, err = codec.ReadHeader(sample.Image)
	}
	return sample, err
}

// check lets the image's own checksum speak where the index has none, or has found a fault.
func (s *Shard) check(image []byte, matchesIndex bool) error {
	if s.indexed && matchesIndex {
		return nil
	}
	_, err := codec.ReadHeader(image)
	if !s.indexed || errors.Is(err, codec.ErrDamaged) {
		return err
	}
	return errMismatch
}

func (s *Shard) readFiles(e *shard.Entry, buf *[]byte) (sample shard.Sample, err error) {
	if sample.Image, err = s.readFile(s.imageFile(e), *buf); err != nil {
		return shard.Sample{}, err
	}
	*buf = sample.Image
	for k, ext := range e.Extras {
		data, err := s.readFile(e.Key+"."+ext, nil)
		if err != nil {
			return shard.Sample{}, fmt.Errorf("cannot read its .%s member: %w", ext, err)
		}
		sample.Extras = append(sample.Extras, e.Member(k, data))
	}
	return sample, s.check(sample.Image, sample.Checksum() == e.CRC)
}

func (s *Shard) readFile(name string, buf []byte) ([]byte, error) {
	if s.indexed && !filepath.IsLocal(name) {
		return nil, damageError{errors.New("its name leads out of the dataset")}
	}
	data, err := s.bucket.ReadFile(name, buf)
	return data, asDamage(err)
}

func (s *Shard) readAt(offset, length int64, buf []byte) (_ []byte, err error) {
	file := s.file
	if file == nil {
		if file, _, err = s.bucket.Open(s.name); err != nil {
			return buf, asDamage(err)
		}
		defer file.Close() //nolint:errcheck // it was only read
	}
	buf = reuse.Slice(buf, int(length))
	if n, err := file.ReadAt(buf, offset); n < len(buf) {
		return buf, asDamage(cmp.Or(err, io.EOF))
	}
	return buf, nil
}
