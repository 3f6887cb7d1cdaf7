package dataset

import (
	"errors"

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

// Files returns the kept files. One that was appended takes the place of an earlier one of its name.
func (d *Dataset) Files() []File {
	var files []File
	places := map[shard.KeptName]int{}
	for _, segment := range d.Segments {
		for _, kept := range segment.Kept {
			if _, known := places[kept.Name]; !known {
				places[kept.Name], files = len(files), append(files, File{})
			}
			files[places[kept.Name]] = KeptFile(d.bucket, segment.Manifest, kept)
		}
	}
	return files
}

// Read returns the file's content, after checking it against the manifest. Its errors name the file.
func (f File) Read() ([]byte, error) {
	content, err := f.bucket.ReadFile(f.path, nil)
	if err == nil && shard.NewKeptFile(f.Name, content) != f.Kept {
		err = damageError{errors.New("it is damaged: it does not match the manifest")}
	}
	if err != nil {
		return nil, named(f.bucket.Path(f.path), asDamage(err))
	}
	return content, nil
}
