package batch

import (
	"fmt"
	"slices"

	"github.com/rqmf/rqmf/internal/store/shard"
)

// explainDifference says why the job cannot continue the one whose manifest it found.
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
		return fmt.Errorf("%s was started with %d inputs, and now there are %d; restore the inputs to resume, "+
			"give --append to add what it lacks and mend the rest, %s",
			r.Output, found.Inputs, want.Inputs, otherFolder)
	case found.Digest != want.Digest || !slices.Equal(found.Classes, want.Classes):
		return fmt.Errorf("%s was started with inputs of other names or labels; give the same inputs and labels to resume, "+
			"give --append to add images to it, %s; to relabel it, make it the input of a new job with --labels", r.Output, otherFolder)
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
