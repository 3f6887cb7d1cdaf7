//go:build cuda

package device

import (
	"bytes"
	"context"
	"fmt"
	"image/png"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/rqmf/rqmf/batch"
	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/fixtures/problems"
	"github.com/rqmf/rqmf/internal/fixtures/standin"
	"github.com/rqmf/rqmf/internal/fixtures/synth"
	"github.com/rqmf/rqmf/internal/fixtures/testimages"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// smallImages returns a folder of n drawn images, each side from 1 to most.
func smallImages(t *testing.T, n, most int) string {
	t.Helper()
	folder, r := t.TempDir(), problems.Seeded(1)
	scene := synth.Photo(1, 256, 256)
	encoder := png.Encoder{CompressionLevel: png.NoCompression}
	for i := range n {
		crop := scene.Bounds()
		crop.Min.X, crop.Min.Y = r.IntN(256-most), r.IntN(256-most)
		crop.Max.X, crop.Max.Y = crop.Min.X+1+r.IntN(most), crop.Min.Y+1+r.IntN(most)
		var file bytes.Buffer
		must(t, encoder.Encode(&file, scene.SubImage(crop)))
		must(t, os.WriteFile(filepath.Join(folder, fmt.Sprintf("%04d.png", i)), file.Bytes(), 0o600))
	}
	return folder
}

func contents(t *testing.T, folder string) map[string]string {
	t.Helper()
	entries, err := os.ReadDir(folder)
	must(t, err)
	files := map[string]string{}
	for _, entry := range entries {
		data, err := os.ReadFile(filepath.Join(folder, entry.Name()))
		must(t, err)
		files[entry.Name()] = string(data)
	}
	return files
}

// written runs a job on a device, or with nil on the CPU, and returns its files.
func written(t *testing.T, job batch.Job, d *Device) map[string]string {
	t.Helper()
	if job.Output == "" {
		job.Output = t.TempDir()
	}
	if d != nil {
		job.Backend, job.BatchPixels = d.Backend, d.BatchPixels
	}
	summary, err := job.Run(t.Context())
	if err != nil || summary.Images == 0 || summary.Failed > 0 {
		t.Fatalf("the job gave %+v, %v", summary, err)
	}
	return contents(t, job.Output)
}

func TestPhotosGiveTheSameShards(t *testing.T) {
	photos, err := filepath.Glob(filepath.Join(testimages.Dir(t, "imagenet"), "*"))
	must(t, err)
	d := open(t, "cuda", new([]string))
	for name, c := range map[string]struct {
		photos  int
		options codec.Options
	}{
		"rate":            {12, codec.Options{}},
		"rate, learning":  {3, codec.Options{Quality: 95, Iterations: new(4), Chroma: 444}},
		"rate, to a size": {2, codec.Options{BPP: 0.3}},
		"paper":           {6, codec.Options{Profile: codec.Paper, Quality: 15}},
		"paper, wide":     {1, codec.Options{Profile: codec.Paper, Quality: 8, Paper: codec.PaperOptions{Min: -64, Max: 63}}},
	} {
		t.Run(name, func(t *testing.T) {
			job, before := batch.Job{Inputs: photos[:c.photos], Options: c.options}, d.KernelTime()
			if !maps.Equal(written(t, job, d), written(t, job, nil)) {
				t.Error("cuda and cpu wrote different files")
			}
			if d.KernelTime() == before {
				t.Error("no kernel ran")
			}
		})
	}
}

type countingCalls struct {
	factor.Backend
	solves atomic.Int64
}

func (c *countingCalls) Solve(ctx context.Context, batch []*factor.Problem) error {
	c.solves.Add(1)
	return c.Backend.Solve(ctx, batch)
}

func TestOneBatchOfThousandsOfImages(t *testing.T) {
	inputs, d := []string{smallImages(t, 4096, 40)}, open(t, "cuda", new([]string))
	for _, options := range []codec.Options{{Profile: codec.Rate}, {Profile: codec.Paper, Quality: 20}} {
		t.Run(string(options.Profile), func(t *testing.T) {
			job, counted := batch.Job{Inputs: inputs, Options: options}, &countingCalls{Backend: d.Backend}
			if !maps.Equal(written(t, job, &Device{Backend: counted, BatchPixels: 1 << 30}), written(t, job, nil)) {
				t.Error("cuda and cpu wrote different files")
			}
			if n := counted.solves.Load(); n != 1 {
				t.Errorf("the images went in %d batches, want one", n)
			}
		})
	}
}

func TestAFaultLosesNoShard(t *testing.T) {
	standin.Set(t, "fail-launch=14") // after the quick check
	job := batch.Job{Inputs: []string{smallImages(t, 1040, 8)}}
	want := written(t, job, nil)

	job.Output = t.TempDir()
	firstShard := job
	firstShard.Parts = 2
	finished := written(t, firstShard, nil)

	d, stopped := open(t, "cuda", new([]string)), job
	stopped.Backend, stopped.BatchPixels = d.Backend, d.BatchPixels
	if _, err := stopped.Run(t.Context()); err == nil || !strings.Contains(err.Error(), "launch failure") {
		t.Fatalf("with cuda, the job gave %v", err)
	}
	if !maps.Equal(contents(t, job.Output), finished) {
		t.Error("the fault changed the output")
	}
	must(t, d.Close())

	var warnings []string
	if !maps.Equal(written(t, job, open(t, "auto", &warnings)), want) || len(warnings) != 1 {
		t.Errorf("auto should finish with the CPU's bytes and one warning; the warnings are %q", warnings)
	}
}
