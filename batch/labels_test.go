package batch

import (
	"path/filepath"
	"strings"
	"testing"
)

func TestSummaryDescribesTheClasses(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, name := range strings.Fields("train/a/0.jpg train/b/1.jpg train/c/2.jpg val/a/3.jpg val/c/4.jpg") {
		writeFile(t, filepath.FromSlash(name), photoFile(t, name, 1, 16, 16))
	}
	writeFile(t, "labels.txt", []byte("3.jpg 970\n4.jpg 65\n"))
	for _, c := range []struct {
		job    Job
		want   Classes
		ofLast int
	}{
		{Job{Inputs: []string{"train"}, Output: "packed"}, Classes{3, [5]string{"a", "b", "c"}, "folders"}, 2},
		{Job{Inputs: []string{"val"}, Output: "same", Classes: "packed"}, Classes{3, [5]string{"a", "b", "c"}, "folders"}, 2},
		{Job{Inputs: []string{"val"}, Output: "bare", Labels: "labels.txt"}, Classes{2, [5]string{"65", "970"}, "labels.txt"}, 65},
		{Job{Inputs: []string{"val"}, Output: "none", NoLabels: true}, Classes{}, -1},
	} {
		c.job.OnWarning = func(message string) { t.Errorf("%s: %s", c.job.Output, message) }
		summary, err := c.job.Run(t.Context())
		check(t, err)
		d, err := Open(c.job.Output)
		check(t, err)
		if last := d.Entry(d.Len() - 1).Label; summary.Classes != c.want || last != c.ofLast {
			t.Errorf("%s: classes %+v and a last label of %d, want %+v and %d", c.job.Output, summary.Classes, last, c.want, c.ofLast)
		}
		d.Close()
	}
	_, err := (&Job{Inputs: []string{"val"}, Output: "out", Classes: "bare"}).Run(t.Context())
	wantError(t, err, "bare has no class names")
}
