//go:build cuda

package device

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"image/png"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rqmf/rqmf/batch"
	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/gpu"
	"github.com/rqmf/rqmf/internal/fixtures/problems"
	"github.com/rqmf/rqmf/internal/fixtures/standin"
	"github.com/rqmf/rqmf/internal/fixtures/synth"
	"github.com/rqmf/rqmf/internal/fixtures/testimages"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/store/shard"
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

// An outcome is that of a job on the devices that a spec names.
type outcome struct {
	batch.Summary
	name, reason string
	warnings     []string
	err          error
	files        map[string]string
}

func runOn(t *testing.T, spec string, job batch.Job) (o outcome) {
	t.Helper()
	if job.Output == "" {
		job.Output = t.TempDir()
	}
	pool, err := NewPool(spec, 2, func(text string) { o.warnings = append(o.warnings, text) })
	must(t, err)
	job.Devices = pool.ForJob()
	o.Summary, o.err = job.Run(t.Context())
	o.name, o.reason = pool.Name(), pool.Reason()
	must(t, pool.closeCards())
	o.files = contents(t, job.Output)
	return o
}

func (o outcome) mustEqual(t *testing.T, want outcome) {
	t.Helper()
	if o.err != nil || want.Images == 0 || want.Failed > 0 || !maps.Equal(o.files, want.files) {
		t.Fatalf("%s gave %v, or other files than the CPU's %d images", o.name, o.err, want.Images)
	}
}

func TestPhotosGiveTheSameShards(t *testing.T) {
	photos, err := filepath.Glob(filepath.Join(testimages.Dir(t, "imagenet"), "*"))
	must(t, err)
	for name, c := range map[string]struct {
		photos, onGPU int
		job           batch.Job
	}{
		"rate, learning":           {3, 3, batch.Job{Options: codec.Options{Quality: 95, Iterations: new(4), Chroma: 444}}},
		"rate, max side":           {3, 3, batch.Job{MaxSide: 100}},
		"rate, reduced to a PSNR":  {2, 2, batch.Job{Options: codec.Options{PSNR: 33}, MaxSide: 48}},
		"rate, in all":             {2, 2, batch.Job{Size: 20000, ShortSide: 96}},
		"rate, to a size":          {2, 2, batch.Job{Options: codec.Options{BPP: 0.3}, ShortSide: 96}},
		"rate, to a PSNR":          {1, 1, batch.Job{Options: codec.Options{PSNR: 33}}},
		"train, to a PSNR, shrunk": {2, 2, batch.Job{Options: codec.Options{Profile: codec.Train, PSNR: 33}, ShortSide: 96}},
		"paper":                    {6, 0, batch.Job{Options: codec.Options{Profile: codec.Paper, Quality: 15}}},
		"paper, wide":              {1, 0, batch.Job{Options: codec.Options{Profile: codec.Paper, Quality: 8, Paper: codec.PaperOptions{Min: -64, Max: 63}}}},
	} {
		t.Run(name, func(t *testing.T) {
			c.job.Inputs = photos[:c.photos]
			got := runOn(t, "cuda", c.job)
			if got.mustEqual(t, runOn(t, "cpu", c.job)); got.GPUImages != c.onGPU || !strings.HasPrefix(got.name, "cuda:") {
				t.Errorf("%s took %d images to their payloads, want %d", got.name, got.GPUImages, c.onGPU)
			}
		})
	}
}

// launchesOf returns those of a job on the stand-in, its start-up check included.
func launchesOf(t *testing.T, job batch.Job) int64 {
	t.Helper()
	path := filepath.Join(t.TempDir(), "report.json")
	standin.Set(t, "report="+path)
	must(t, runOn(t, "cuda", job).err)
	report, err := standin.ReadReport(path)
	must(t, err)
	return report.Launches
}

func TestLaunchesDoNotGrowWithTheImages(t *testing.T) {
	one := launchesOf(t, batch.Job{Inputs: []string{smallImages(t, 1, 16)}})
	if many := launchesOf(t, batch.Job{Inputs: []string{smallImages(t, 400, 16)}}); many > 2*one {
		t.Errorf("one image took %d launches, and 400 took %d", one, many)
	}
}

func TestAFaultLosesNoShard(t *testing.T) {
	job := batch.Job{Inputs: []string{smallImages(t, 60, 8)}, ShardSize: 40}
	want := runOn(t, "cpu", job)
	standin.Set(t, fmt.Sprint("fail-launch=", launchesOf(t, batch.Job{Inputs: []string{smallImages(t, 1, 8)}})))

	job.Output = t.TempDir()
	firstShard := job
	firstShard.Parts = 2
	finished := runOn(t, "cpu", firstShard)
	if got := runOn(t, "cuda", job); got.err == nil || !strings.Contains(got.err.Error(), "launch failure") || !maps.Equal(got.files, finished.files) {
		t.Fatalf("with cuda, the job gave %v, or changed the output", got.err)
	}
	runOn(t, "auto", job).mustEqual(t, want)
}

func TestAJobLeavesOutAGPUThatMiscalculates(t *testing.T) {
	standin.Set(t, "devices=3,corrupt=1")
	job := batch.Job{Inputs: []string{smallImages(t, 40, 16)}, Memory: 4e6}
	got := runOn(t, "cuda", job)
	got.mustEqual(t, runOn(t, "cpu", job))
	if got.GPUImages != 40 || len(got.warnings) != 1 || !strings.Contains(got.warnings[0], "cuda:1") || strings.Contains(got.name, "cuda:1") {
		t.Errorf("%s took %d images, with the warnings %q", got.name, got.GPUImages, got.warnings)
	}
	if numbered := runOn(t, "cuda:1", job); numbered.err == nil || !strings.Contains(numbered.err.Error(), "--selftest") {
		t.Errorf("cuda:1 was asked for by number, and gave %v", numbered.err)
	}
}

// The pipeline's tests show how the cores and a device share a queue. This is what the user is told.
func TestAutoExplainsItself(t *testing.T) {
	standin.Set(t, "")
	var warnings []string
	pool, err := NewPool("auto", 1, func(text string) { warnings = append(warnings, text) })
	must(t, err)
	over, cancel := context.WithCancel(t.Context())
	cancel()
	if pool.startAt = time.Now().Add(time.Hour); len(pool.Devices(over)) > 0 || pool.Name() != "cpu" || pool.Reason() == "" {
		t.Errorf("a short job opened a GPU, or says %q: %q", pool.Name(), pool.Reason())
	}
	pool.startAt = time.Time{}
	card := pool.Devices(t.Context())[0]
	must(t, start(t.Context(), card, profile.Options{}, 0))
	if name := pool.Name(); !strings.HasPrefix(name, "cuda:0") || !strings.HasSuffix(name, " and cpu") {
		t.Errorf("with a GPU at work, the name is %q", name)
	}
	if err := pool.Excuse(card, errors.New("it fell off the bus")); err != nil || len(warnings) != 1 || !strings.HasSuffix(pool.Name(), ", then cpu") {
		t.Errorf("a fault gave %v, the name %q and the warnings %q", err, pool.Name(), warnings)
	}
	must(t, pool.closeCards())
}

func TestAGPUAsAJobsBackendTakesWholeImages(t *testing.T) {
	card, err := gpu.Open(0)
	must(t, err)
	defer func() { must(t, card.Close()) }()
	job := batch.Job{Inputs: []string{smallImages(t, 3, 16)}, Output: t.TempDir(), Backend: card, BatchPixels: card.BatchPixels()}
	if summary, err := job.Run(t.Context()); err != nil || summary.GPUImages != 3 {
		t.Errorf("the GPU took %d images, and the error is %v", summary.GPUImages, err)
	}
}

func TestAutoLeavesAloneAGPUInUse(t *testing.T) {
	path := filepath.Join(t.TempDir(), "report.json")
	standin.Set(t, "devices=2,in-use=0,report="+path)
	d, err := Open("auto", 1, nil)
	must(t, errors.Join(err, d.Close()))
	report, err := standin.ReadReport(path)
	must(t, err)
	if !strings.HasPrefix(d.Name, "cuda:1") || d.GPUs != 1 || !strings.Contains(d.Reason, "left cuda:0") || report.Contexts != 1 {
		t.Errorf("auto gives %+v, with %d contexts", d, report.Contexts)
	}

	standin.Set(t, "in-use=0")
	if d, err := Open("auto", 1, nil); err != nil || d.Name != "cpu" || !strings.HasPrefix(d.Reason, "left cuda:0") {
		t.Errorf("with only that GPU, auto gives %+v, %v", d, err)
	}
	if got := runOn(t, "cuda", batch.Job{Inputs: []string{smallImages(t, 2, 8)}}); got.GPUImages != 2 {
		t.Errorf("cuda took %d images, and the error is %v", got.GPUImages, got.err)
	}
}

// An eagerPool is auto's, but has its GPU do all the work while there is one.
type eagerPool struct{ *Pool }

func (p eagerPool) Shared() bool { return len(p.working()) == 0 }

func TestAGPUThatGoesWrongInMidJob(t *testing.T) {
	for _, layout := range []batch.Layout{batch.Shards, batch.Files} {
		// With so little memory, a batch is one image.
		job := batch.Job{Inputs: []string{smallImages(t, 24, 24)}, ShardSize: 4, Layout: layout, Memory: 1}
		want, all := runOn(t, "cpu", job), launchesOf(t, job)
		ofCheck := launchesOf(t, batch.Job{Inputs: []string{smallImages(t, 1, 8)}})
		standin.Set(t, fmt.Sprint("corrupt=0,corrupt-after=", (ofCheck+all)/2))

		stopped := runOn(t, "cuda", job)
		if stopped.err == nil || !strings.Contains(stopped.err.Error(), "other bytes than the CPU") {
			t.Fatalf("cuda gave %v", stopped.err)
		}
		for name, content := range stopped.files {
			if content != want.files[name] {
				t.Errorf("%s is not the CPU's", name)
			}
		}
		var published []string
		for k := range 6 {
			if name := shard.Layout(layout).FileName(k); stopped.files[name] != "" {
				published = append(published, name)
			}
		}
		if n := len(published); n == 0 || !strings.Contains(stopped.err.Error(), published[0]) || !strings.Contains(stopped.err.Error(), published[n-1]+", of which") {
			t.Errorf("%q are published, but the error is %q", published, stopped.err)
		}

		var warnings []string
		pool, err := newPool("auto", 2, func(text string) { warnings = append(warnings, text) })
		must(t, err)
		pool.open(t.Context())
		job.Output, job.Devices = t.TempDir(), eagerPool{pool}
		summary, err := job.Run(t.Context())
		must(t, errors.Join(err, pool.closeCards()))
		if !maps.Equal(contents(t, job.Output), want.files) || summary.Images != 24 || summary.GPUImages%4 != 0 || summary.GPUImages >= 24 {
			t.Errorf("auto gave other files than the CPU's, or the summary %+v", summary)
		}
		if len(warnings) != 1 || !strings.Contains(warnings[0], shard.Layout(layout).FileName(0)) {
			t.Errorf("the warnings are %q", warnings)
		}
	}
}
