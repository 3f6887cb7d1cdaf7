package dataset

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/store/bucket"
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
	// Info describes the version of the file that was read. It is nil if there is none.
	Info fs.FileInfo

	bucket  *bucket.Bucket
	name    string        // of the tar file or the index
	indexed bool          // the entries are an index's, and have checksums
	owner   string        // the dataset's ID, by the index
	number  int           // by the index
	file    bucket.Object // of a tar file, if it is kept open
	further int           // missing shards after this one, for which it also stands
}

// LoadShard reads the index of shard k of a segment. The caller must close the
// shard. Damage is not an error, and only a passing failure is.
func LoadShard(b *bucket.Bucket, m *shard.Manifest, k int) (*Shard, error) {
	s, err := loadShard(b, m.Layout.FileName(k), m.Layout)
	if err != nil {
		return nil, err
	}
	switch first, end := m.Slots(k); {
	case !s.indexed:
	case s.owner != m.ID:
		s.fail(Foreign, fmt.Errorf("it belongs to another dataset, or %s was altered", shard.SegmentName(m.Segment)))
	case s.number != k:
		s.Entries = nil // they are another shard's
		s.fail(Broken, fmt.Errorf("it is a copy of %s", m.Layout.FileName(s.number)))
	case len(s.Entries) != end-first:
		s.fail(Broken, fmt.Errorf("it has %d slots, not %d", len(s.Entries), end-first))
	}
	return s, nil
}

// OwnerID returns the ID of the segment that wrote shard k, or "" if the shard does not say.
func OwnerID(b *bucket.Bucket, layout shard.Layout, k int) (string, error) {
	s, err := loadShard(b, layout.FileName(k), layout)
	if err != nil {
		return "", err
	}
	s.Close()
	return s.owner, nil
}

func loadShard(b *bucket.Bucket, name string, layout shard.Layout) (*Shard, error) {
	s := &Shard{Path: b.Path(name), Layout: layout, bucket: b, name: name}
	file, info, err := b.Open(name)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return s.fail(Missing, errMissing), nil
	case oserr.Passing(err):
		return nil, named(s.Path, err)
	case err != nil:
		return s.fail(Unreadable, err), nil
	}
	s.file, s.Info, s.Size = file, info, info.Size()
	watched := &watchedFile{ReaderAt: file}
	s.readIndex(watched)
	if layout == shard.Files || watched.failure != nil {
		s.Close()
	}
	if watched.failure != nil {
		return nil, named(s.Path, watched.failure)
	}
	return s, nil
}

func (s *Shard) readIndex(file io.ReaderAt) {
	read := shard.ReadTarIndex
	if s.Layout == shard.Files {
		read = readIndexFile
	}
	switch index, err := read(file, s.Size); {
	case err == nil:
		s.Entries, s.indexed, s.owner, s.number = index.Entries, true, strings.Clone(index.Dataset), index.Number
	case errors.Is(err, shard.ErrNewer):
		s.fail(Foreign, err)
	case s.Layout == shard.Shards:
		s.salvage(file, err)
	default:
		s.fail(Broken, err)
	}
}

func readIndexFile(file io.ReaderAt, size int64) (*shard.Index, error) {
	text, err := readWhole(file, size)
	if err != nil {
		return nil, err
	}
	return shard.ParseIndex(text)
}

func readWhole(file io.ReaderAt, size int64) ([]byte, error) {
	data := make([]byte, size)
	_, err := io.ReadFull(io.NewSectionReader(file, 0, size), data)
	return data, err
}

func (s *Shard) salvage(file io.ReaderAt, cause error) {
	found := shard.Salvage(file, s.Size)
	if found.Foreign {
		s.fail(Foreign, errors.New("it is a tar file that rqmf did not write"))
		return
	}
	s.Entries = found.Entries
	for i := range s.Entries {
		e := &s.Entries[i]
		measure(e, io.NewSectionReader(file, e.Offset, e.Length))
	}
	// Short of its index, a shard may have lost a label or a member even if it has every image.
	state := Broken
	if found.Whole {
		state = Unindexed
	}
	s.fail(state, fmt.Errorf("%w (images found without the index: %d)", oserr.Cause(cause), len(s.Entries)))
}

// measure takes an entry's dimensions from its image. Reading the image reports any damage.
func measure(e *shard.Entry, image io.Reader) {
	if config, err := codec.DecodeConfig(image); err == nil {
		e.Width, e.Height = config.Width, config.Height
	}
}

// A watchedFile notes a passing failure, which those who read it would take for damage.
type watchedFile struct {
	io.ReaderAt
	failure error
}

func (f *watchedFile) ReadAt(buf []byte, offset int64) (int, error) {
	if f.failure != nil {
		return 0, f.failure
	}
	n, err := f.ReaderAt.ReadAt(buf, offset)
	if err != nil && oserr.Passing(err) {
		f.failure = err
	}
	return n, err
}

var errMissing = errors.New("it is missing")

func named(path string, cause error) error {
	if errors.Is(cause, fs.ErrNotExist) {
		cause = errMissing
	}
	return fmt.Errorf("%s: %w", path, oserr.Cause(cause))
}

func (s *Shard) fail(state State, cause error) *Shard {
	s.State, s.Fault = state, named(s.Path, cause)
	return s
}

// Close closes the shard's file. Later reads open it each time.
func (s *Shard) Close() {
	if s.file != nil {
		_ = s.file.Close() // it was only read
		s.file = nil
	}
}

// Number returns the one that the shard's index gives it.
func (s *Shard) Number() int { return s.number }

// Indexed reports whether the entries come from an index, and not from tar headers or file names.
func (s *Shard) Indexed() bool { return s.indexed }

// Origin returns the manifests beside the shard, if it is one of theirs. Otherwise the chain is empty.
func (s *Shard) Origin() (Chain, error) {
	if !s.indexed {
		return Chain{}, nil
	}
	c, err := ReadChain(s.bucket)
	if !slices.ContainsFunc(c.Segments, func(segment *Segment) bool { return segment.ID == s.owner }) {
		c = Chain{}
	}
	if oserr.Passing(err) {
		return c, err
	}
	return c, nil
}
