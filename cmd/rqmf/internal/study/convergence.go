package study

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/profile/paper"
)

const (
	tracedIterations = 40
	tracedQuality    = 20
)

// A history is one problem's run, in exact integers.
type history struct {
	name    string
	problem int // within its image: by band, and then by plane
	m       int64
	twiceF  []int64 // ‖Y − UVᵀ‖², from the start on
	squares []int64 // of the step that led to each point
}

// A tracer solves one iteration at a time, and records each.
type tracer struct {
	factor.Backend
	name      string
	histories []history
}

func (t *tracer) Solve(ctx context.Context, batch []*factor.Problem) error {
	for _, whole := range batch {
		p := *whole
		h := history{name: t.name, problem: len(t.histories), m: int64(min(p.MU, p.MV))}
		var before []int16
		for k := 0; k <= whole.Iterations; k++ {
			p.Iterations = min(k, 1)
			if err := t.Backend.Solve(ctx, []*factor.Problem{&p}); err != nil {
				return err
			}
			now, square := slices.Concat(p.U, p.V), int64(0)
			for i, old := range before {
				square += int64(now[i]-old) * int64(now[i]-old)
			}
			h.twiceF, h.squares = append(h.twiceF, paper.SquaredError(&p)), append(h.squares, square)
			before, p.Start = now, factor.StartGiven
		}
		t.histories = append(t.histories, h)
	}
	return nil
}

func convergence(s *runner) ([]Table, error) {
	images, err := eachPicture(s, func(p *picture) ([]history, error) {
		t := &tracer{Backend: oneCore, name: p.name}
		o := profile.Options{Profile: profile.Paper, Quality: cmp.Or(s.Quality, tracedQuality), Iterations: new(tracedIterations)}
		encoder, err := profile.NewEncoder(o, t, 1)
		if err != nil {
			return nil, fatalError{err}
		}
		_, err = encoder.Encode(s.ctx, p.Image)
		return t.histories, err
	})
	if err != nil {
		return nil, err
	}
	histories := slices.Concat(images...)
	means := meanHistory(histories)
	return []Table{convergenceTable(means), lemmaTable(histories)},
		errors.Join(s.saveTable(".csv", historiesTable(histories)), s.saveConvergence(means))
}

// A meanStep is one iteration, averaged over all problems.
type meanStep struct{ objective, decrease, bound, length, moving float64 }

func meanHistory(histories []history) []meanStep {
	means, n := make([]meanStep, tracedIterations+1), float64(len(histories))
	for _, h := range histories {
		for k := range means {
			means[k].objective += float64(h.twiceF[k]) / 2 / n
			means[k].decrease += float64(h.twiceF[max(k-1, 0)]-h.twiceF[k]) / 2 / n
			means[k].bound += float64(h.m*h.squares[k]) / 2 / n
			means[k].length += math.Sqrt(float64(h.squares[k])) / n
			means[k].moving += float64(min(h.squares[k], 1)) / n
		}
	}
	return means
}

func convergenceTable(means []meanStep) Table {
	t := Table{Title: "Means over the planes", Columns: []string{"iteration", "F", "decrease", "Lemma 1's bound", "step length", "still moving"}}
	t.add("0", fixed(means[0].objective, 0), "", "", "", "")
	for _, k := range []int{1, 2, 5, 10, 20, tracedIterations} {
		m := means[k]
		t.add(strconv.Itoa(k), fixed(m.objective, 0), fixed(m.decrease, 0), fixed(m.bound, 0), fixed(m.length, 1), fixed(100*m.moving, 0)+"%")
	}
	return t
}

func lemmaTable(histories []history) Table {
	steps, broken, least := 0, 0, math.NaN()
	for _, h := range histories {
		for k := 1; k < len(h.twiceF); k++ {
			decrease, bound := h.twiceF[k-1]-h.twiceF[k], h.m*h.squares[k]
			steps += int(min(h.squares[k], 1))
			if decrease < bound {
				broken++
			}
			if ratio := float64(decrease) / float64(bound); bound > 0 && !(least < ratio) {
				least = ratio
			}
		}
	}
	t := Table{Title: "Lemma 1, in exact arithmetic", Columns: []string{"planes", "steps", "under the bound", "least decrease / bound"}}
	t.add(strconv.Itoa(len(histories)), strconv.Itoa(steps), strconv.Itoa(broken), fixed(least, 3))
	return t
}

func historiesTable(histories []history) Table {
	t := Table{Columns: []string{"name", "plane", "m", "iteration", "objective", "step_length", "decrease", "bound"}}
	half := func(x int64) string { return fixed(float64(x)/2, 1) }
	for _, h := range histories {
		for k, f := range h.twiceF {
			t.add(h.name, strconv.Itoa(h.problem), fmt.Sprint(h.m), strconv.Itoa(k), half(f),
				fixed(math.Sqrt(float64(h.squares[k])), 3), half(h.twiceF[max(k-1, 0)]-f), half(h.m*h.squares[k]))
		}
	}
	return t
}

func (s *runner) saveConvergence(means []meanStep) error {
	// positive leaves out zeros, which a logarithmic axis cannot show.
	positive := func(of func(meanStep) float64) (points plotter.XYs) {
		for k, m := range means {
			if y := of(m); y > 0 {
				points = append(points, plotter.XY{X: float64(k), Y: y})
			}
		}
		return points
	}
	objective := newPanel("Iteration", "F, as a share of its start")
	decrease, step := newPanel("Iteration", "Fall in F"), newPanel("Iteration", "Step length")
	err := errors.Join(
		addLine(objective, 0, "", positive(func(m meanStep) float64 { return m.objective / means[0].objective })),
		addLine(decrease, 0, "measured", positive(func(m meanStep) float64 { return m.decrease })),
		addLine(decrease, 1, "Lemma 1's bound", positive(func(m meanStep) float64 { return m.bound })),
		addLine(step, 0, "", positive(func(m meanStep) float64 { return m.length })),
	)
	if err != nil {
		return err
	}
	decrease.Legend.Top = true
	for _, p := range []*plot.Plot{decrease, step} {
		if p.Y.Min < p.Y.Max {
			p.Y.Scale, p.Y.Tick.Marker = plot.LogScale{}, plot.LogTicks{Prec: -1}
		}
	}
	return s.saveFigure([][]*plot.Plot{{objective, decrease, step}}, 2*panelWidth/3, 3*panelHeight/4)
}
