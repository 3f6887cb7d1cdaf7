package dataset

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A File is kept with a dataset, and belongs to no image.
type File struct {
	Name string // among the inputs
	Size int64
	Kept shard.KeptFile

	bucket *bucket.Bucket
	path   string
}

// KeptFile returns one of a segment's kept files.
func KeptFile(b *bucket.Bucket, m *shard.Manifest, kept shard.KeptFile) File {
	return File{string(kept.Name), kept.Size, kept, b, m.KeptPath(kept)}
}

// listFiles lets a file that was appended take the place of an earlier one of its name.
func (d *Dataset) listFiles() {
	d.filePlaces = map[string]int{}
	for _, segment := range d.Segments {
		for _, kept := range segment.Kept {
			file := KeptFile(d.bucket, segment.Manifest, kept)
			if at, known := d.filePlaces[file.Name]; known {
				d.files[at] = file
			} else {
				d.filePlaces[file.Name], d.files = len(d.files), append(d.files, file)
			}
		}
	}
}

// Files returns the kept files.
func (d *Dataset) Files() []File { return slices.Clone(d.files) }

// File returns the kept file of a name, if there is one.
func (d *Dataset) File(name string) (File, bool) {
	at, known := d.filePlaces[name]
	if !known {
		return File{}, false
	}
	return d.files[at], true
}

// Read returns the file's content, after checking it against the manifest. Its errors name the file.
func (f File) Read() ([]byte, error) {
	matches := func(content []byte) bool {
		found, _ := shard.NewKeptFile(f.Name, bytes.NewReader(content), io.Discard) // memory cannot fail
		return found == f.Kept
	}
	return readChecked(f.bucket, f.path, matches, "it does not match the manifest")
}

// CopyTo is like Read in little memory. It knows of damage only once w has it all.
func (f File) CopyTo(w io.Writer) error {
	object, info, err := f.bucket.Open(f.path)
	if err != nil {
		return named(f.bucket.Path(f.path), asDamage(err))
	}
	defer object.Close() //nolint:errcheck // it was only read
	// Each read of a remote object is a request.
	content := bufio.NewReaderSize(io.NewSectionReader(object, 0, info.Size()), int(min(info.Size(), 8<<20)))
	found, err := shard.NewKeptFile(f.Name, struct{ io.Reader }{content}, w)
	if err == nil && found != f.Kept {
		err = damageError{errors.New("it is damaged: it does not match the manifest")}
	}
	if err != nil {
		return named(f.bucket.Path(f.path), asDamage(err))
	}
	return nil
}
