package plan

import (
	"fmt"
	"path"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A TakenError says that a file is where the job would write.
type TakenError string

func (e TakenError) Error() string {
	return string(e) + " is in the way, and this job did not write it; move it, or choose another folder"
}

// refuseTakenNames comes before the manifest is written. From then on, a damaged file under such a name is taken to be the job's.
func (s *Segment) refuseTakenNames() error {
	names := nameSet{bucket: s.out.Bucket, folders: map[string]map[string]bool{}}
	var needed []string
	for _, kept := range s.Kept {
		needed = append(needed, s.KeptPath(kept))
	}
	if s.Segment > 0 {
		needed = append(needed, shard.DoneName(s.Segment))
	}
	for i := 0; s.Layout == shard.Files && i < s.Inputs.Len(); i++ {
		needed = append(needed, s.key(i)+"."+shard.ImageExt)
	}
	for _, name := range needed {
		if taken, err := names.has(name); err != nil {
			return fmt.Errorf("%s: %w", s.out.Path(name), oserr.Cause(err))
		} else if taken {
			return TakenError(s.out.Path(name))
		}
	}
	return nil
}

// A nameSet answers which names a bucket has. It lists each folder that is there once, as asking for each name would be a request.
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
