package batch

import (
	"context"
	"errors"
	"fmt"

	"github.com/rqmf/rqmf/batch/internal/list"
	"github.com/rqmf/rqmf/batch/internal/order"
	"github.com/rqmf/rqmf/batch/internal/plan"
	"github.com/rqmf/rqmf/batch/internal/publish"
	"github.com/rqmf/rqmf/batch/internal/write"
)

// mostPlans bounds how often a job starts again. Each time it has put back manifests, or another job has got ahead of it.
const mostPlans = 100

// Validate reports what is wrong with the job's fields, without touching a file.
func (j *Job) Validate() error { return j.order().Check() }

// Run does the job, or what is left of it. An input that cannot be read is
// skipped, counted, and tried again by the next run. If ctx ends, Run returns
// its error, and finished shards are kept.
func (j *Job) Run(ctx context.Context) (Summary, error) {
	o := j.order()
	if err := o.Check(); err != nil {
		return Summary{}, err
	}
	for plans := 1; ; plans++ {
		if summary, err := run(ctx, o); !errors.Is(err, plan.ErrOutdated) || plans == mostPlans {
			return summary, err
		}
	}
}

// run takes an order through the stages: list, plan, write and publish.
func run(ctx context.Context, o *order.Order) (Summary, error) {
	out, err := plan.Open(ctx, o)
	if err != nil {
		return Summary{}, err
	}
	defer out.Close()
	if len(out.Spares) > 0 {
		if err := write.Manifests(o, out.Bucket, out.Spares); err != nil {
			return Summary{}, err
		}
		return Summary{}, fmt.Errorf("%s: %w", o.Output, plan.ErrOutdated)
	}
	p, err := listAndPlan(ctx, o, out)
	if err != nil {
		return Summary{}, err
	}
	var tally write.Tally
	for _, s := range p.Segments {
		before := tally.Totals
		if err := write.Segment(ctx, o, out.Bucket, s, &tally); err != nil {
			return Summary{}, err
		}
		if s.OneFile {
			return summarize(o, p, &tally), nil
		}
		// An append of new images alone asks nothing about the earlier segments.
		if s.Inputs.Len() > 0 || s == p.Last() {
			if err := publish.Segment(out.Bucket, s.Manifest, &tally); err != nil {
				return Summary{}, err
			}
		}
		// The summary says what is kept beside the pictures.
		output := tally.DiskBytes - before.DiskBytes - (tally.Beside.Bytes - before.Beside.Bytes)
		warnIfLarger(o, s, tally.SourceBytes-before.SourceBytes, output, tally.ImageBytes-before.ImageBytes)
	}
	cardBytes, err := publish.Card(ctx, out.Bucket, p.Last().Manifest)
	if err != nil {
		return Summary{}, err
	} else if o.Parts == 1 {
		tally.DiskBytes += cardBytes
	}
	if err := out.Sweep(tally.Finished); err != nil {
		return Summary{}, err
	}
	return summarize(o, p, &tally), nil
}

func listAndPlan(ctx context.Context, o *order.Order, out *plan.Output) (*plan.Plan, error) {
	in, err := list.Run(ctx, o, out.Latest())
	if err != nil {
		return nil, out.Advise(err)
	}
	return plan.Make(ctx, out, in)
}
