package plan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A trace is what the output holds of the segment that the job would write.
type trace struct {
	manifest *dataset.Segment // nil if there is no sound one
	readErr  error            // then why not
	shard    string           // the name of the first of its shards that is there
	owner    string           // the ID in the first of them that has one
}

// Settle decides whether the segment starts or continues one in the output, or says why it can do neither.
// It is called again if another job writes the manifest first.
func (s *Segment) Settle(ctx context.Context) error {
	t, err := s.findTrace()
	name := s.out.Path(shard.SegmentName(s.Segment))
	switch {
	case err != nil:
		return err
	// The shards are believed before the manifest.
	case t.owner != "" && (t.manifest == nil || t.manifest.ID != t.owner) && s.takesID(t.owner):
		s.Claim = Mend
		return s.refuseOthersShards()
	case t.manifest != nil:
		if err := s.difference(t.manifest.Manifest); err != nil {
			return err
		}
		s.Manifest, s.Size, s.Claim = t.manifest.Manifest, t.manifest.Size, Stored
		return nil
	case t.owner != "":
		way := "repeat those"
		if !s.out.order.Append {
			way += ", give --append if the dataset has grown"
		}
		return fmt.Errorf("%s is lost or damaged, and %s was written with other inputs or flags, or by another release; %s, "+
			"or give its shards as the inputs of a job with another folder", name, t.shard, way)
	case !errors.Is(t.readErr, fs.ErrNotExist):
		return fmt.Errorf("%s: %w; choose another folder", name, t.readErr)
	case t.shard != "":
		return TakenError(s.out.Path(t.shard))
	}
	s.Claim = Start
	if err := s.refuseTakenNames(); err != nil {
		if _, started := s.out.Stat(shard.SegmentName(s.Segment)); started == nil {
			return fmt.Errorf("%s: %w", s.out.order.Output, ErrOutdated) // the file may be that job's
		}
		return err
	}
	return s.examineInputs(ctx)
}

func (s *Segment) findTrace() (t trace, err error) {
	out, output := s.out.Bucket, s.out.order.Output
	// The shards come first, so that those of a job that starts now are not seen without their manifest.
	listed, err := dataset.ListShards(out)
	if err != nil {
		if info, statErr := out.Stat("."); statErr == nil && !info.IsDir() {
			return t, fmt.Errorf("%s is a file; name a folder for the output", output)
		}
		return t, fmt.Errorf("%s: %w", output, oserr.Cause(err))
	}
	t.manifest, t.readErr = dataset.ReadManifest(out, s.Segment)
	if oserr.Passing(t.readErr) {
		return t, fmt.Errorf("%s: %w", out.Path(shard.SegmentName(s.Segment)), t.readErr)
	}
	for _, layout := range []shard.Layout{shard.Shards, shard.Files} {
		for _, k := range listed[layout] {
			if k < s.FirstShard || t.owner != "" {
				continue
			}
			t.shard = cmp.Or(t.shard, layout.FileName(k))
			if t.owner, err = dataset.OwnerID(out, layout, k); err != nil {
				return t, err
			}
		}
	}
	return t, nil
}

// takesID reports whether the manifest has this ID, or gets it with some quality for its size, which is then settled.
func (s *Segment) takesID(id string) bool {
	if s.Settings.Size > 0 && !s.RecoverQuality(id) {
		return false
	}
	_, err := s.Marshal()
	return err == nil && s.ID == id
}

func (s *Segment) refuseOthersShards() error {
	return parallel.For(s.Shards, s.out.order.Workers, func(i int) error {
		owner, err := dataset.OwnerID(s.out.Bucket, s.Layout, s.FirstShard+i)
		if owner != "" && owner != s.ID {
			return TakenError(s.out.Path(s.Layout.FileName(s.FirstShard + i)))
		}
		return err
	})
}
