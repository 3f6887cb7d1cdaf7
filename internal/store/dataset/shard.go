package dataset

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/base/reuse"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A State says how much of a shard can be trusted.
type State int

// The states.
const (
	Sound     State = iota // the index is; the samples have not been checked
	Unindexed              // all its images were found without the index
	Broken                 // images may be lost
	Missing
	Foreign    // another dataset or program wrote it
	Unreadable // the system would not open it
)

// A Shard is a run of slots, kept in a tar file or as files beside an index.
type Shard struct {
	Path    string // of the tar file or the index
	Size    int64  // of that file
	Layout  shard.Layout
	Entries []shard.Entry
	State   State
	Fault   error // nil if the state is Sound; it names the file

	index   *shard.Index // nil if it was damaged
	modTime time.Time
	folder  string
	file    *os.File // of a tar file, if it is kept open
}

// LoadShard reads the index of shard k of the dataset in folder. The caller must close the shard.
func LoadShard(folder string, m *shard.Manifest, k int) *Shard {
	s := loadShard(filepath.Join(folder, m.Layout.FileName(k)), m.Layout)
	first, end := m.Slots(k)
	switch x := s.index; {
	case x == nil:
		if s.State == Broken && len(s.Entries) == end-first {
			s.State = Unindexed
		}
	case x.Dataset != m.ID:
		s.fail(Foreign, fmt.Errorf("it belongs to another dataset, or %s was altered", shard.ManifestName))
	case x.Number != k:
		s.Entries = nil // they are another shard's
		s.fail(Broken, fmt.Errorf("it is a copy of %s", m.Layout.FileName(x.Number)))
	case len(x.Entries) != end-first:
		s.fail(Broken, fmt.Errorf("it has %d slots, not %d", len(x.Entries), end-first))
	}
	return s
}

func loadShard(path string, layout shard.Layout) *Shard {
	s := &Shard{Path: path, Layout: layout, folder: filepath.Dir(path)}
	file, info, err := openRegular(path)
	if errors.Is(err, fs.ErrNotExist) {
		return s.fail(Missing, errors.New("it is missing"))
	} else if err != nil {
		return s.fail(Unreadable, err)
	}
	s.file, s.Size, s.modTime = file, info.Size(), info.ModTime()
	if layout == shard.Shards {
		s.index, err = shard.ReadTarIndex(file, s.Size)
	} else {
		s.index, err = readIndexFile(file)
		s.Close()
	}
	switch {
	case err == nil:
		s.Entries = s.index.Entries
		return s
	case errors.Is(err, shard.ErrNewer):
		return s.fail(Foreign, err)
	case layout == shard.Shards:
		return s.salvage(err)
	}
	return s.fail(Broken, err)
}

func readIndexFile(file io.Reader) (*shard.Index, error) {
	text, err := io.ReadAll(file)
	if err != nil {
		return nil, err
	}
	return shard.ParseIndex(text)
}

func (s *Shard) salvage(cause error) *Shard {
	found := shard.Salvage(s.file, s.Size)
	if found.Foreign {
		return s.fail(Foreign, errors.New("it is a tar file that rqmf did not write"))
	}
	s.Entries = found.Entries
	for i := range s.Entries {
		e := &s.Entries[i]
		measure(e, io.NewSectionReader(s.file, e.Offset, e.Length))
	}
	state := Broken
	if found.Whole {
		state = Unindexed
	}
	return s.fail(state, fmt.Errorf("%w (images found without the index: %d)", oserr.Cause(cause), len(s.Entries)))
}

// measure takes an entry's dimensions from its image. Reading the image reports any damage.
func measure(e *shard.Entry, image io.Reader) {
	if config, err := codec.DecodeConfig(image); err == nil {
		e.Width, e.Height = config.Width, config.Height
	}
}

func (s *Shard) fail(state State, cause error) *Shard {
	s.State, s.Fault = state, fmt.Errorf("%s: %w", s.Path, oserr.Cause(cause))
	return s
}

// Close closes the shard's file. Later reads open it each time.
func (s *Shard) Close() {
	if s.file != nil {
		closeRead(s.file)
		s.file = nil
	}
}

// WrittenBefore reports whether the shard is no newer than t.
func (s *Shard) WrittenBefore(t time.Time) bool { return !s.modTime.After(t) }

// Images counts the slots that hold an image.
func Images(entries []shard.Entry) (count int) {
	for i := range entries {
		if entries[i].Status == shard.OK {
			count++
		}
	}
	return count
}

// Where names an image for a message.
func (s *Shard) Where(e *shard.Entry) string {
	switch {
	case s.Layout == shard.Shards:
		return e.Name + " in " + s.Path
	case s.index == nil:
		return filepath.Join(s.folder, filepath.FromSlash(e.Name))
	}
	return s.memberPath(e, shard.ImageExt)
}

// Blame returns err as a fault of one image.
func (s *Shard) Blame(e *shard.Entry, err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		err = errors.New("it is missing")
	}
	return fmt.Errorf("%s: %w", s.Where(e), oserr.Cause(err))
}

// ReadImage returns an image's bytes, unchecked, in buf's memory if that is large enough.
func (s *Shard) ReadImage(e *shard.Entry, buf []byte) ([]byte, error) {
	switch {
	case s.Layout == shard.Shards:
		return s.readAt(e.Offset, e.Length, buf)
	case s.index != nil && !filepath.IsLocal(e.Key):
		return nil, errors.New("its key leads out of the dataset")
	}
	return readFile(s.Where(e), buf)
}

// ReadSample returns a sample after checking every byte of it. buf is scratch
// memory, which the image shares.
func (s *Shard) ReadSample(e *shard.Entry, buf *[]byte) (sample shard.Sample, err error) {
	var crc uint32
	if s.Layout == shard.Shards {
		if *buf, err = s.readAt(e.Start, e.Span, *buf); err == nil {
			crc = crc32.ChecksumIEEE(*buf)
			sample, err = shard.SampleFromTar(*buf, e)
		}
	} else if *buf, err = s.ReadImage(e, *buf); err == nil {
		sample.Image = *buf
		sample.Extras, err = s.readExtraFiles(e)
		crc = sample.Checksum()
	}
	if err == nil {
		_, err = codec.ReadHeader(sample.Image)
	}
	if err == nil && s.index != nil && crc != e.CRC {
		err = errors.New("the sample does not match its index: a label, a header or another member was altered")
	}
	return sample, err
}

func (s *Shard) readExtraFiles(e *shard.Entry) ([]shard.Member, error) {
	var extras []shard.Member
	for _, ext := range e.Extras {
		if !filepath.IsLocal(e.Key + "." + ext) {
			return nil, errors.New("a member's name leads out of the dataset")
		}
		data, err := readFile(s.memberPath(e, ext), nil)
		if err != nil {
			return nil, fmt.Errorf("cannot read its .%s member: %s", ext, oserr.Cause(err).Error())
		}
		extras = append(extras, shard.Member{Ext: ext, Data: data})
	}
	return extras, nil
}

func (s *Shard) memberPath(e *shard.Entry, ext string) string {
	return filepath.Join(s.folder, filepath.FromSlash(e.Key+"."+ext))
}

func (s *Shard) readAt(offset, length int64, buf []byte) ([]byte, error) {
	file := s.file
	if file == nil {
		var err error
		if file, err = os.Open(s.Path); err != nil {
			return nil, err
		}
		defer closeRead(file)
	}
	buf = reuse.Slice(buf, int(length))
	_, err := file.ReadAt(buf, offset)
	return buf, err
}

// OwnerID returns the ID of the dataset that wrote the shard at path, or "" if it does not say.
func OwnerID(path string, layout shard.Layout) string {
	s := loadShard(path, layout)
	defer s.Close()
	if s.index == nil {
		return ""
	}
	return s.index.Dataset
}

// IsImage reports whether a file's first bytes are those of an rqmf image.
func IsImage(head []byte) bool { return bytes.HasPrefix(head, []byte("RQMF")) }
