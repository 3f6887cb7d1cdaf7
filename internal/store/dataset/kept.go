package dataset

import (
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
	matches := func(content []byte) bool { return shard.NewKeptFile(f.Name, content) == f.Kept }
	return readChecked(f.bucket, f.path, matches, "it does not match the manifest")
}
