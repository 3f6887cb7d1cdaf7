// Package plan is a job's second stage. It compares the inputs with what is stored, and gives a [Plan]. It changes no file.
//
// A new job, a resumed one, a copy, a mend and an append differ only in their plan.
package plan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/rqmf/rqmf/batch/internal/list"
	"github.com/rqmf/rqmf/batch/internal/order"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/shard"
)

const defaultShardSize = 1000

// ErrOutdated says that the output has changed in a way that a new plan can follow.
var ErrOutdated = errors.New("another job keeps changing it")

// A Plan is what a job has to do.
type Plan struct {
	Inputs *list.Inputs
	// Segments are those to write or to check, in order. A plain job has one, and an append has all of the dataset's.
	Segments []*Segment
	// Skipped counts the inputs that an earlier job skipped, and that are still of no use.
	Skipped int
	// Classes has the names or numbers of those that the dataset will have, and LabelSource says where they came from.
	Classes     []string
	LabelSource string
}

// Last returns the latest segment.
func (p *Plan) Last() *Segment { return p.Segments[len(p.Segments)-1] }

// Make plans how the output gets the inputs.
func Make(ctx context.Context, out *Output, in *list.Inputs) (*Plan, error) {
	if out.Latest() != nil {
		return planAppend(ctx, out, in)
	}
	o := out.order
	settings, err := in.Settings()
	if err != nil {
		return nil, err
	}
	m := &shard.Manifest{
		Settings: order.Stated(settings), Layout: cmp.Or(o.Layout, shard.Shards), ShardSize: cmp.Or(o.ShardSize, defaultShardSize), Kept: in.Kept,
	}
	if o.Shuffle {
		m.Seed = new(o.Seed)
	}
	s, err := newSegment(out, m, in, in.Numbers(), nil)
	if err != nil {
		return nil, err
	}
	if s.OneFile = out.takesOneFile(in); s.OneFile {
		err = s.settleOneFile(ctx)
	} else {
		err = s.Settle(ctx)
	}
	if err != nil {
		return nil, err
	}
	in.Warn()
	return &Plan{Inputs: in, Segments: []*Segment{s}, Classes: namesOrNumbers(in.Classes, nil, s), LabelSource: in.LabelSource}, nil
}

func (out *Output) takesOneFile(in *list.Inputs) bool {
	if !out.order.NamesOneFile() || in.Len() != 1 {
		return false
	}
	info, err := out.Stat(".")
	return err != nil || !info.IsDir() // writing reports a failure
}

func (s *Segment) settleOneFile(ctx context.Context) error {
	if output := s.out.order.Output; bucket.Same(s.Inputs.Path(0), output) {
		return fmt.Errorf("%s is both the input and the output, and may be the only copy; choose another name", output)
	}
	return s.examineInputs(ctx)
}

// namesOrNumbers returns the names of the classes. If they have none, it returns the labels in use, which are those stored and those of the segments' inputs.
func namesOrNumbers(names []string, stored []slot, segments ...*Segment) []string {
	if len(names) > 0 {
		return names
	}
	used := map[int]bool{}
	for _, s := range stored {
		for _, class := range s.Classes() {
			used[class] = true
		}
	}
	for _, s := range segments {
		for i := range s.Inputs.Len() {
			for _, class := range s.Inputs.ClassesOf(i) {
				used[class] = true
			}
		}
	}
	for _, number := range slices.Sorted(maps.Keys(used)) {
		names = append(names, strconv.Itoa(number))
	}
	return names
}
