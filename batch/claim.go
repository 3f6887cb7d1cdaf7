package batch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/rqmf/rqmf/internal/base/oserr"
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
		switch {
		case continues:
		case t.manifest != nil:
			return r.explainDifference(t.manifest.Manifest)
		case !errors.Is(t.readErr, fs.ErrNotExist):
			return fmt.Errorf("%s: %w; choose another folder", r.out.Path(name), t.readErr)
		case t.shard != "":
			return takenError(r.out.Path(t.shard))
		default:
			if err := r.chooseQualityOfDataset(ctx); err != nil {
				return err
			}
		}
		data, err := r.manifest.Marshal()
		switch {
		case err != nil:
		case !continues:
			err = r.startSegment(name, data)
		case t.manifestID() != r.manifest.ID:
			r.warn(fmt.Sprintf("mending %s, which was lost or altered", r.out.Path(name)))
			err = r.putAndSync(name, data, func() (bool, error) { return true, nil })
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

func (r *run) putAndSync(name string, data []byte, mayReplace func() (bool, error)) error {
	if err := r.out.Put(ownerOfManifest, name, data, mayReplace); err != nil {
		return err
	}
	return r.out.Sync(".")
}

func (r *run) explainDifference(found *shard.Manifest) error {
	const otherFolder = "or choose another folder"
	want := r.manifest
	if want.Segment > 0 {
		return rivalAppend{r.out, found}
	}
	lacking, surplus := onlyIn(found.Flags(), want.Flags()), onlyIn(want.Flags(), found.Flags())
	switch {
	case lacking != "":
		return fmt.Errorf("%s was started with %s; repeat that to resume, %s", r.Output, lacking, otherFolder)
	case surplus != "":
		return fmt.Errorf("%s was started without %s; leave that out to resume, %s", r.Output, surplus, otherFolder)
	case found.Inputs != want.Inputs:
		return fmt.Errorf("%s was started with %d inputs, and now there are %d; restore the inputs to resume, give --append to add to it, %s",
			r.Output, found.Inputs, want.Inputs, otherFolder)
	case found.Digest != want.Digest || !slices.Equal(found.Classes, want.Classes):
		return fmt.Errorf("%s was started with inputs of other names or labels; give the same inputs and labels to resume, "+
			"give --append to add to it, %s", r.Output, otherFolder)
	case found.AllMembers != want.AllMembers || !slices.Equal(found.Kept, want.Kept):
		return fmt.Errorf("%s was started with other captions or kept files; restore them to resume, %s", r.Output, otherFolder)
	case found.Copied != want.Copied || found.Mixed != want.Mixed:
		return fmt.Errorf("%s was started with %d images to copy, and now there are %d, or they have other settings; "+
			"give the same inputs and flags to resume, %s", r.Output, found.Copied, want.Copied, otherFolder)
	case found.Encoder != want.Encoder:
		return fmt.Errorf("%s was started by an rqmf with encoder revision %d, and this one has %d and would write other bytes; "+
			"resume with that rqmf, %s", r.Output, found.Encoder, want.Encoder, otherFolder)
	}
	return fmt.Errorf("%s was altered, or written by another version of rqmf; restore it to resume, %s",
		r.out.Path(shard.ManifestName), otherFolder)
}
