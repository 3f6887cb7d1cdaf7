package plan

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/batch/internal/order"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// difference says why the segment cannot continue the one whose manifest was found, or returns nil.
// That may be an earlier release's: what counts is the flags, the inputs and their labels.
func (s *Segment) difference(found *shard.Manifest) error {
	const otherFolder = "or choose another folder"
	want, err := s.asStoredBeside(found)
	if err != nil || want.ID == found.ID {
		return err
	}
	if s.Segment > 0 && found.Version == shard.Version {
		return s.out.lostTo(found)
	}
	output := s.out.order.Output
	lacking, surplus := order.OnlyIn(found.Flags(), want.Flags()), order.OnlyIn(want.Flags(), found.Flags())
	switch {
	case lacking != "":
		return fmt.Errorf("%s was started with %s; repeat that to resume, %s", output, lacking, otherFolder)
	case surplus != "":
		return fmt.Errorf("%s was started without %s; leave that out to resume, %s", output, surplus, otherFolder)
	case found.Inputs != want.Inputs:
		err = fmt.Errorf("%s was started with %d inputs, and now there are %d; restore the inputs to resume, "+
			"give --append to add what it lacks and mend the rest, %s", output, found.Inputs, want.Inputs, otherFolder)
	case found.Digest != want.Digest || !slices.Equal(found.Classes, want.Classes):
		err = fmt.Errorf("%s was started with inputs of other names or labels%s; give the same inputs and labels to resume, "+
			"give --append to add images to it, %s; to relabel it, make it the input of a new job with --labels",
			output, s.firstOtherSlot(found), otherFolder)
	case !slices.Equal(found.Kept, want.Kept):
		err = fmt.Errorf("%s was started with other captions or kept files, such as %s; restore them to resume, give --append to store the new ones, %s",
			output, firstOtherFile(found.Kept, want.Kept), otherFolder)
	case found.Copied != want.Copied || found.Mixed != want.Mixed:
		err = fmt.Errorf("%s was started with %d images to copy, and now there are %d, or they have other settings; "+
			"give the same inputs and flags to resume, %s", output, found.Copied, want.Copied, otherFolder)
	case found.Encoder > want.Encoder:
		return fmt.Errorf("%s was started by a later rqmf, with encoder revision %d, and this one has %d; resume with that rqmf, %s",
			output, found.Encoder, want.Encoder, otherFolder)
	case found.Version == shard.Version:
		err = fmt.Errorf("%s was altered, or the job reads its labels otherwise; restore it and repeat the flags to resume, %s",
			s.out.Path(shard.ManifestName), otherFolder)
	}
	return s.out.withAdvice(err, found)
}

// asStoredBeside returns the manifest as it would be read back, with the quality and the earlier encoder of the one that was found.
func (s *Segment) asStoredBeside(found *shard.Manifest) (*shard.Manifest, error) {
	want := *s.Manifest
	if want.Encoder = min(want.Encoder, found.Encoder); want.Settings.Size > 0 {
		want.Settings.Quality = found.Settings.Quality
	}
	data, err := want.Marshal()
	if err != nil {
		return nil, err
	}
	return shard.ParseManifest(data)
}

// firstOtherSlot gives an example of what differs, if a sound shard shows one.
func (s *Segment) firstOtherSlot(found *shard.Manifest) string {
	describe := func(e shard.Entry, classes []string) string {
		switch {
		case !e.Labelled:
			return e.Name + " with no label"
		case e.Label >= 0 && e.Label < len(classes):
			return fmt.Sprintf("%s with the label %d, %q", e.Name, e.Label, classes[e.Label])
		}
		return e.Name + " with the label " + e.LabelText()
	}
	for k := found.FirstShard; k < found.EndShard(); k++ {
		stored, err := dataset.LoadShard(s.out.Bucket, found, k)
		if err != nil {
			break
		}
		stored.Close()
		first, _ := found.Slots(k)
		for i := 0; stored.State == dataset.Sound && i < len(stored.Entries); i++ {
			if had, has := describe(stored.Entries[i], found.Classes), describe(s.Inputs.Entry(first+i), s.Classes); had != has {
				return fmt.Sprintf(": it has %s where this job has %s", had, has)
			}
		}
	}
	return ""
}

func firstOtherFile(a, b []shard.KeptFile) shard.KeptName {
	at := 0
	for at < min(len(a), len(b)) && a[at] == b[at] {
		at++
	}
	if at < len(b) {
		return b[at].Name
	}
	return a[at].Name
}

// Advise adds to an error about the inputs, if an earlier release wrote the output, how to keep that.
func (out *Output) Advise(err error) error {
	if out.order.Append {
		return err
	}
	found, readErr := dataset.ReadManifest(out.Bucket, 0)
	if readErr != nil {
		return err
	}
	return out.withAdvice(err, found.Manifest)
}

func (out *Output) withAdvice(err error, found *shard.Manifest) error {
	if err == nil || found.Version == shard.Version {
		return err
	}
	return fmt.Errorf("%w. An earlier release wrote %s, and read inputs by other rules: to keep it, use it as it is, with no new run",
		err, out.order.Output)
}

// lostTo returns the error for an append whose place another has taken.
func (out *Output) lostTo(rival *shard.Manifest) error {
	done, _ := out.Exists(shard.DoneName(rival.Segment)) // if it fails, the rival counts as unfinished
	switch {
	case out.chain.Fault != nil:
		return out.needsItsInputs(out.chain.Fault)
	case done || out.unfinished == nil || out.unfinished.ID != rival.ID:
		return fmt.Errorf("%s: %w", out.order.Output, ErrOutdated)
	}
	return errors.New(out.describeUnfinished(rival))
}

func (out *Output) describeUnfinished(m *shard.Manifest) string {
	return fmt.Sprintf("%s has an unfinished append of other inputs (%d inputs, %s); let it finish, or append its inputs again; "+
		"to give it up, delete %s and what it wrote, from %s on",
		out.Path("."), m.Inputs, strings.Join(m.Flags(), " "), shard.SegmentName(m.Segment), m.Layout.FileName(m.FirstShard))
}

func (out *Output) needsItsInputs(fault error) error {
	return fmt.Errorf("%w, and these inputs cannot give it back; to finish or mend %s, append all the inputs that it had, with their labels; "+
		"without those, give its sound shards as the inputs of a job with another folder", fault, out.order.Output)
}
