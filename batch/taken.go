package batch

import (
	"fmt"
	"io/fs"
	"path"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A takenError says that a file is where the job would write.
type takenError string

func (e takenError) Error() string {
	return string(e) + " is in the way, and this job did not write it; move it, or choose another folder"
}

func (takenError) Unwrap() error { return fs.ErrExist }

// startSegment writes the manifest, unless a name that the job needs is taken.
// From then on, a damaged file under such a name is taken to be the job's.
func (r *run) startSegment(name string, manifest []byte) error {
	if err := r.refuseTakenNames(); err != nil {
		return err
	}
	return r.putAndSync(name, manifest, func() (bool, error) { return false, takenError(r.out.Path(name)) })
}

// refuseTakenNames lists each folder that is there once, as asking for each name would be a request.
func (r *run) refuseTakenNames() error {
	names := nameSet{bucket: r.out, folders: map[string]map[string]bool{}}
	var needed []string
	for _, kept := range r.manifest.Kept {
		needed = append(needed, r.manifest.KeptPath(kept))
	}
	if r.manifest.Segment > 0 {
		needed = append(needed, shard.DoneName(r.manifest.Segment))
	}
	for i := 0; r.Layout == Files && i < r.listing.Len(); i++ {
		needed = append(needed, r.keys.Key(i)+"."+shard.ImageExt)
	}
	for _, name := range needed {
		if taken, err := names.has(name); err != nil {
			return fmt.Errorf("%s: %w", r.out.Path(name), oserr.Cause(err))
		} else if taken {
			return takenError(r.out.Path(name))
		}
	}
	return nil
}

// A nameSet answers which names a bucket has.
type nameSet struct {
	bucket  *bucket.Bucket
	folders map[string]map[string]bool // the children of those that were listed
}

func (s nameSet) has(name string) (bool, error) {
	folder := path.Dir(name)
	if _, listed := s.folders[folder]; !listed {
		if folder != "." {
			if there, err := s.has(folder); !there {
				return false, err
			}
		}
		children, err := s.bucket.ReadDir(folder)
		if oserr.Passing(err) {
			return false, err
		} // writing there reports any other
		s.folders[folder] = make(map[string]bool, len(children))
		for _, child := range children {
			s.folders[folder][child.Name()] = true
		}
	}
	return s.folders[folder][path.Base(name)], nil
}
