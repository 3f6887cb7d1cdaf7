package batch

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/rqmf/rqmf/batch/internal/trial"
)

func TestAnEstimateFromAllTheInputsIsTheJobsResult(t *testing.T) {
	t.Parallel()
	inputs := newInputs(t, testInputs)
	for name, change := range map[string]func(*Job){
		"shards":    func(*Job) {},
		"files":     func(j *Job) { j.Layout = Files },
		"to a size": func(j *Job) { j.Layout, j.Size = Files, 4000 },
		"shuffled":  func(j *Job) { j.Shuffle, j.ShortSide = true, 12 },
	} {
		job := newJob(t, inputs, Shards)
		change(job)
		got, err := job.Estimate(t.Context())
		if _, statErr := os.Stat(job.Output); err != nil || statErr == nil {
			t.Fatalf("%s: the estimate gave %v, or made the output", name, err)
		}
		want := mustRun(t, job)
		if off := float64(got.OutputBytes)/float64(want.OutputBytes) - 1; max(off, -off) > 0.1 ||
			got.Images != want.Images || got.Classes != want.Classes || got.InputBytes != want.InputBytes ||
			got.Quality != want.Quality || got.SortedByClass != want.SortedByClass || got.Time <= 0 {
			t.Errorf("%s: the estimate is %+v, and the job gave %+v", name, got, want)
		}
	}
}

func TestAnEstimateKnowsWhatTheOutputHolds(t *testing.T) {
	t.Parallel()
	job := newJob(t, newInputs(t, testInputs), Shards)
	mustRun(t, job)
	other := *job
	other.Options.Quality = 30
	if _, err := other.Estimate(t.Context()); err == nil || !strings.Contains(err.Error(), "--quality 75") {
		t.Errorf("with another quality, got %v", err)
	}
	job.Append = true
	if got, err := job.Estimate(t.Context()); err != nil || got.Images != 0 {
		t.Errorf("with nothing to add, got %+v, %v", got, err)
	}
	job.Inputs = []string{newInputs(t, testInputs+3)}
	if got, err := job.Estimate(t.Context()); err != nil || got.Images != 3 {
		t.Errorf("with three to add, got %+v, %v", got, err)
	}
}

func TestAnEstimateIsRefusedAsTheJobIs(t *testing.T) {
	t.Parallel()
	inputs := newInputs(t, testInputs)
	for _, foreign := range []string{"manifest.json", "shard-000000.tar"} {
		job := newJob(t, inputs, Shards)
		if err := errors.Join(os.MkdirAll(job.Output, 0o777), os.WriteFile(filepath.Join(job.Output, foreign), []byte("mine"), 0o666)); err != nil {
			t.Fatal(err)
		}
		_, got := job.Estimate(t.Context())
		if _, want := job.Run(t.Context()); got == nil || want == nil || got.Error() != want.Error() {
			t.Errorf("beside %s, the estimate gave %v and the job %v", foreign, got, want)
		}
	}
}

func TestAnEstimateGivesTheSamplesWarningsAndSkips(t *testing.T) {
	t.Parallel()
	job := newJob(t, newInputs(t, testInputs), Shards)
	for name, content := range map[string]string{"bad.png": "junk", "deep.pgm": "P2 2 1 65535 300 4000 "} {
		if err := os.WriteFile(filepath.Join(job.Inputs[0], "cats", name), []byte(content), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	var said string
	job.RangeHigh = 255
	job.OnSkip = func(path string, _ error) { said += path }
	job.OnWarning = func(message string) { said += message }
	got, err := job.Estimate(t.Context())
	if err != nil || got.Images != testInputs+1 || got.Failed != 1 || !strings.Contains(said, "bad.png") || !strings.Contains(said, "outside --range 0,255") {
		t.Errorf("got %+v, %v, and it said %q", got, err, said)
	}
}

func TestAPreviewTriesEachQuality(t *testing.T) {
	t.Parallel()
	var mu sync.Mutex
	var shown []Example
	p, err := newJob(t, newInputs(t, 2*testInputs), Files).Preview(t.Context(), []float64{20, 95}, func(e Example) {
		mu.Lock()
		defer mu.Unlock()
		shown = append(shown, e)
	})
	if err != nil || len(p.Sizes) != 2 || p.Sizes[0] >= p.OutputBytes || p.Sizes[1] <= p.OutputBytes ||
		!slices.Equal(p.ClassSizes, []ClassSize{{"cats", 5}, {"dogs", 15}}) {
		t.Fatalf("got %+v, %v", p, err)
	}
	worst := 0
	for _, e := range shown {
		if e.Worst {
			worst++
		}
		if len(e.Compressed) != 3 || !strings.HasPrefix(e.Name, e.Class+"/") || len(e.Original.Pix) < e.Original.Width*e.Original.Height {
			t.Errorf("%s of class %q has %d versions", e.Name, e.Class, len(e.Compressed))
		}
	}
	if worst != trial.WorstShown || len(shown) != trial.WorstShown+trial.TypicalShown {
		t.Errorf("%d images were shown, %d of them as the worst", len(shown), worst)
	}
}
