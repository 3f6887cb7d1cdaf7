package batch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

const ownerOfManifest = "manifest"

// A trace is what the output holds of the segment that the job would write.
type trace struct {
	manifest *dataset.Segment // nil if there is no sound one
	readErr  error            // then why not
	shard    string           // the name of the first of its shards that is there
	owner    string           // the ID in the first of them that has one
	settled  bool             // the job took its manifest from the output
}

// id returns the ID of the job that was there before, if any. The shards are believed before the manifest.
func (t trace) id() string {
	if t.owner == "" && t.manifest != nil {
		return t.manifest.ID
	}
	return t.owner
}

// findTrace looks for an earlier run of the segment that follows the given shards.
func (r *run) findTrace(segment, firstShard int) (t trace, err error) {
	// The shards come first, so that those of a job that starts now are not seen without their manifest.
	listed, err := dataset.ListShards(r.out)
	if err != nil {
		if info, statErr := r.out.Stat("."); statErr == nil && !info.IsDir() {
			return t, fmt.Errorf("%s is a file; name a folder for the output", r.Output)
		}
		return t, fmt.Errorf("%s: %w", r.Output, oserr.Cause(err))
	}
	t.manifest, t.readErr = dataset.ReadManifest(r.out, segment)
	if oserr.Passing(t.readErr) {
		return t, fmt.Errorf("%s: %w", r.out.Path(shard.SegmentName(segment)), t.readErr)
	}
	for _, layout := range []shard.Layout{shard.Shards, shard.Files} {
		for _, k := range listed[layout] {
			if k < firstShard || t.owner != "" {
				continue
			}
			t.shard = cmp.Or(t.shard, layout.FileName(k))
			owner, err := dataset.OwnerID(r.out, layout, k)
			if err != nil {
				return t, err
			}
			t.owner = owner
		}
	}
	return t, nil
}

// continues reports whether the job is the one that left a trace. If so, the quality for Size is settled.
func (r *run) continues(t trace) bool {
	m := *r.manifest
	for _, id := range []string{t.id(), t.manifestID()} {
		if r.Size > 0 && t.manifest != nil {
			m.Settings.Quality = t.manifest.Settings.Quality
		}
		if _, err := m.Marshal(); err == nil && id != "" && (m.ID == id || r.Size > 0 && m.RecoverQuality(id)) {
			r.manifest.Settings.Quality = m.Settings.Quality
			return true
		}
	}
	return false
}

func (t trace) manifestID() string {
	if t.manifest == nil {
		return ""
	}
	return t.manifest.ID
}

// claimOutput makes sure that the output holds this job's manifest, or says why it cannot.
func (r *run) claimOutput(ctx context.Context) error {
	name := shard.SegmentName(r.manifest.Segment)
	r.finished[ownerOfManifest] = true
	if t := r.trace; t.settled {
		r.totals.AddManifest(r.manifest, t.manifest.Size)
		r.started = t.manifest.Started
		return nil
	}
	for t := r.trace; ; {
		continues := r.continues(t)
		if !continues {
			if err := r.prepareToStart(ctx, t); err != nil {
				return err
			}
		}
		data, err := r.manifest.Marshal()
		switch {
		case err != nil:
		case !continues:
			err = r.startSegment(name, data)
		case t.manifestID() != r.manifest.ID:
			if err := r.mendManifest(name, data); err != nil {
				return err
			}
		}
		if err == nil {
			r.totals.AddManifest(r.manifest, int64(len(data)))
			if r.started = time.Now(); t.manifest != nil {
				r.started = t.manifest.Started
			}
			return nil
		}
		// If another job got there first, this one goes round again and compares manifests.
		// A broken link, which has no such description, would keep the loop going.
		if _, statErr := r.out.Stat(name); statErr != nil || !errors.Is(err, fs.ErrExist) && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		if t, err = r.findTrace(r.manifest.Segment, r.manifest.FirstShard); err != nil {
			return err
		}
	}
}

// prepareToStart completes the manifest of a new segment, or says why the trace of another job is in its way.
func (r *run) prepareToStart(ctx context.Context, t trace) error {
	switch {
	case t.manifest != nil:
		return r.explainDifference(t.manifest.Manifest)
	case !errors.Is(t.readErr, fs.ErrNotExist):
		return fmt.Errorf("%s: %w; choose another folder", r.out.Path(shard.SegmentName(r.manifest.Segment)), t.readErr)
	case t.shard != "":
		return takenError(r.out.Path(t.shard))
	}
	return r.chooseQualityOfDataset(ctx)
}

// mendManifest writes the manifest again, unless one of its shards names another.
func (r *run) mendManifest(name string, data []byte) error {
	m := r.manifest
	err := parallel.For(m.Shards, r.Workers, func(i int) error {
		owner, err := dataset.OwnerID(r.out, m.Layout, m.FirstShard+i)
		if owner != "" && owner != m.ID {
			return takenError(r.out.Path(m.Layout.FileName(m.FirstShard + i)))
		}
		return err
	})
	if err != nil {
		return err
	}
	r.warn(fmt.Sprintf("mending %s, which was lost or altered", r.out.Path(name)))
	return r.putAndSync(name, data, func() (bool, error) { return true, nil })
}

func (r *run) putAndSync(name string, data []byte, mayReplace func() (bool, error)) error {
	if err := r.out.Put(ownerOfManifest, name, data, mayReplace); err != nil {
		return err
	}
	return r.out.Sync(".")
}
