package batch

import (
	"context"
	"fmt"
	"time"

	"github.com/rqmf/rqmf/batch/internal/order"
	"github.com/rqmf/rqmf/batch/internal/plan"
	"github.com/rqmf/rqmf/batch/internal/trial"
)

// An Estimate is what a job would write, as told by its listing and a draw of its inputs. It is for
// all of the job's parts, and counts what an earlier run has finished, but of an append only what it adds.
type Estimate struct {
	Images  int // the inputs, less those of the draw that would be skipped
	Sampled int
	Failed  int // of the draw
	Classes Classes

	InputBytes  int64
	OutputBytes int64   // on disk
	BesideBytes int64   // of those, for alpha and original files
	Quality     float64 // as in [Summary]
	Time        time.Duration

	SortedByClass bool
	PassedOver    PassedOver
	Findings      Findings
}

// Estimate lists the inputs and compresses a draw of them, and writes nothing.
// The callbacks get the warnings and skips that those give.
func (j *Job) Estimate(ctx context.Context) (Estimate, error) {
	start := time.Now()
	o, p, err := j.planAllParts(ctx)
	planning := time.Since(start)
	if err != nil || !p.Last().Own {
		return Estimate{Time: planning}, err
	}
	forecast, err := trial.New(o, p.Last()).Estimate(ctx)
	if err != nil {
		return Estimate{}, err
	}
	forecast.Time += planning
	return estimateOf(o, p, forecast), nil
}

func (j *Job) planAllParts(ctx context.Context) (*order.Order, *plan.Plan, error) {
	o := j.order()
	if err := o.Check(); err != nil {
		return nil, nil, err
	}
	o.Part, o.Parts = 0, 1
	out, err := plan.Open(ctx, o)
	if err != nil {
		return nil, nil, err
	}
	defer out.Close()
	if len(out.Spares) > 0 {
		return nil, nil, fmt.Errorf("%s has a lost or altered manifest, which the job itself will mend", o.Output)
	}
	p, err := listAndPlan(ctx, o, out)
	return o, p, err
}

func estimateOf(o *order.Order, p *plan.Plan, f trial.Forecast) Estimate {
	s := p.Last()
	warnIfLarger(o, s, f.OriginalBytes, f.OutputBytes-f.BesideBytes, f.ImageBytes)
	return Estimate{
		Images: s.Inputs.Len() - f.Failed, Sampled: f.Drawn, Failed: f.Failed, Classes: classesOf(p),
		InputBytes: f.InputBytes, OutputBytes: f.OutputBytes, BesideBytes: f.BesideBytes, Quality: s.Settings.Quality, Time: f.Time,
		SortedByClass: sortedByClass(s), PassedOver: PassedOver(p.Inputs.PassedOver), Findings: findingsOf(p),
	}
}
