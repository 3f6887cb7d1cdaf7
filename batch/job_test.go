package batch

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/base/stage"
)

// A watchedBackend records the size of its largest batch, and can fail.
type watchedBackend struct {
	factor.Backend
	failAfter int // calls; zero for never

	mu             sync.Mutex
	calls, largest int
}

var errDevice = errors.New("the device fell off the bus")

func (b *watchedBackend) Solve(ctx context.Context, batch []*factor.Problem) error {
	b.mu.Lock()
	b.calls, b.largest = b.calls+1, max(b.largest, len(batch))
	failed := b.failAfter > 0 && b.calls > b.failAfter
	b.mu.Unlock()
	if failed {
		return errDevice
	}
	return b.Backend.Solve(ctx, batch)
}

func TestBytesDoNotDependOnResources(t *testing.T) {
	t.Parallel()
	inputs := newInputs(t, 3*testInputs)
	for _, options := range []codec.Options{{}, {Profile: codec.Paper, Quality: 20}, {PSNR: 30}} {
		job := newJob(t, inputs, Shards)
		job.Options, job.Workers = options, 1
		want := unbroken(t, job)
		for _, r := range []Job{
			{Workers: 7},
			{Workers: 3, Memory: 1},
			{Workers: 2, Backend: cpu.New(2)},
			{Workers: 1, Backend: cpu.New(1), BatchPixels: 1},
			{Workers: 2, Backend: cpu.New(2), BatchPixels: 5000},
			{Workers: 2, Backend: cpu.New(2), BatchPixels: 1e9, Memory: 400e3},
			{Workers: 64, Backend: cpu.New(2), BatchPixels: 1e9},
		} {
			job.Output = filepath.Join(t.TempDir(), "out")
			job.Workers, job.Memory, job.Backend, job.BatchPixels = r.Workers, r.Memory, r.Backend, r.BatchPixels
			job.system = withoutSyncs
			mustRun(t, job)
			want.mustMatch(t, job.Output, fmt.Sprintf("%+v with %d workers, memory %d and batch %d", options, r.Workers, r.Memory, r.BatchPixels))
		}
	}
}

func TestBatchesStayWithinMemory(t *testing.T) {
	t.Parallel()
	const planes = 3
	backend := &watchedBackend{Backend: cpu.New(1)}
	job := newJob(t, newInputs(t, 3*testInputs), Shards)
	job.Options.Profile, job.Backend, job.BatchPixels, job.Memory = codec.Paper, backend, 1e9, 1
	if mustRun(t, job); backend.largest != planes {
		t.Errorf("the largest batch had %d problems, want one image's", backend.largest)
	}
}

func TestDeviceFaultStopsTheJobAndSkipsNothing(t *testing.T) {
	t.Parallel()
	job := newJob(t, newInputs(t, 3*testInputs), Shards)
	want := unbroken(t, job)
	job.Backend, job.BatchPixels = &watchedBackend{Backend: cpu.New(1), failAfter: 5}, 2000
	job.OnSkip = func(path string, cause error) { t.Errorf("skipped %s: %v", path, cause) }
	if _, err := job.Run(t.Context()); !errors.Is(err, errDevice) {
		t.Fatalf("got %v, want the device's error", err)
	}
	job.Backend = nil
	mustRun(t, job)
	want.mustMatch(t, job.Output, "after a device fault")
}

func TestSummaryAndProgress(t *testing.T) {
	t.Parallel()
	inBothLayouts(t, func(t *testing.T, layout Layout) {
		job := newJob(t, newInputs(t, testInputs), layout)
		want := Summary{Images: testInputs, Shards: 3, Quality: 75, PassedOver: PassedOver{Hidden: 1, NotImages: 1}}
		for _, content := range takeSnapshot(t, job.Inputs[0]) {
			want.InputBytes += int64(len(content))
		}
		writeFile(t, filepath.Join(job.Inputs[0], "cats", "._000.png"), []byte("x"))
		writeFile(t, filepath.Join(job.Inputs[0], "notes.txt"), []byte("x"))
		var last Progress
		job.OnProgress = func(p Progress) { last = p }
		var clock stage.Clock
		got, err := job.Run(stage.With(t.Context(), &clock))
		check(t, err)

		for _, content := range takeSnapshot(t, job.Output) {
			want.OutputBytes += int64(len(content))
		}
		d := mustOpen(t, job.Output)
		for i := range d.Len() {
			e := d.Entry(i)
			want.Pixels += int64(e.Width * e.Height)
			want.ImageBytes += e.Size
			want.BPP += 8 * float64(e.Size) / float64(e.Width*e.Height) / testInputs
		}
		if math.Abs(got.BPP-want.BPP) < 1e-9 {
			want.BPP = got.BPP
		}
		want.Findings.LeftBehind = Names{1, [20]string{"notes.txt"}}
		want.SortedByClass = layout == Shards
		want.Classes = Classes{Count: 2, First: [5]string{"cats", "dogs"}, Source: got.Classes.Source, Kind: OneClass}
		if got != want {
			t.Errorf("got  %+v\nwant %+v", got, want)
		}
		if last != (Progress{Compressing, testInputs, testInputs}) {
			t.Errorf("progress ended at %+v", last)
		}
		if clock.Total(stage.Read) == 0 || clock.Total(stage.Write) == 0 {
			t.Error("reading or writing was not timed")
		}
	})
}

func TestMissedTargetsAreCountedOnResumeToo(t *testing.T) {
	t.Parallel()
	job := newJob(t, newInputs(t, 3), Shards)
	job.Options.BPP = 0.001
	for range 2 {
		if missed := mustRun(t, job).MissedTargets; missed != 3 {
			t.Errorf("got %d missed targets, want 3", missed)
		}
	}
}

func TestSizeIsMetAndKept(t *testing.T) {
	t.Parallel()
	inputs := t.TempDir()
	for i := range 60 {
		writeFile(t, filepath.Join(inputs, inputName(i)), photoFile(t, inputName(i), i, 96+i, 80))
	}
	inBothLayouts(t, func(t *testing.T, layout Layout) {
		job := newJob(t, inputs, layout)
		job.ShardSize, job.Options.Quality, job.system = 25, 83.3, withoutSyncs
		target := mustRun(t, job).OutputBytes
		job.Output, job.Options.Quality, job.Size, job.Parts = filepath.Join(t.TempDir(), "out"), 0, target, 3
		quality := mustRun(t, job).Quality
		job.Parts = 1
		job.OnProgress = func(p Progress) {
			if p.Phase == Sampling {
				t.Error("the quality was chosen again")
			}
		}
		if s := mustRun(t, job); s.Quality != quality || s.MissedTargets != 0 || math.Abs(float64(s.OutputBytes)/float64(target)-1) > 0.03 {
			t.Errorf("got %d bytes at quality %v, want %d at %v", s.OutputBytes, s.Quality, target, quality)
		}
	})
}

func TestSizeOutOfReachGetsTheNearest(t *testing.T) {
	t.Parallel()
	for size, want := range map[int64]float64{1: 1, 1e9: 100} {
		job, warnings := newJob(t, newInputs(t, 2), Files), ""
		job.Size, job.OnWarning = size, func(message string) { warnings += message }
		for range 2 { // a resumed job reports the miss too
			if s := mustRun(t, job); s.Quality != want || s.MissedTargets != 2 || !strings.Contains(warnings, "out of reach") {
				t.Errorf("for %d bytes: got %+v and warnings %q", size, s, warnings)
			}
		}
	}
}

func TestMaxSide(t *testing.T) {
	t.Parallel()
	inputs := t.TempDir()
	writeFile(t, filepath.Join(inputs, "a.jpg"), photoFile(t, "a.jpg", 1, 80, 40))
	writeFile(t, filepath.Join(inputs, "b.png"), photoFile(t, "b.png", 2, 10, 12))
	job := newJob(t, inputs, Shards)
	job.MaxSide = 20
	mustRun(t, job)
	d := mustOpen(t, job.Output)
	if a, b := d.Entry(0), d.Entry(1); a.Width != 20 || a.Height != 10 || b.Width != 10 || b.Height != 12 {
		t.Errorf("got %+v and %+v", a, b)
	}
}

func TestArchivesGiveTheBytesOfTheirFolder(t *testing.T) {
	t.Parallel()
	job := newJob(t, newInputs(t, testInputs), Shards)
	want := unbroken(t, job)
	var members []string
	for i := range testInputs {
		members = append(members, inputName(i), string(readFile(t, filepath.Join(job.Inputs[0], inputName(i)))))
	}
	plain := tarOf(t, members...)
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	_, err := packer.Write(plain)
	check(t, errors.Join(err, packer.Close()))
	for name, content := range map[string][]byte{"in.tar": plain, "in.tar.gz": packed.Bytes()} {
		job := newJob(t, filepath.Join(t.TempDir(), name), Shards)
		writeFile(t, job.Inputs[0], content)
		for job.Parts = 2; job.Part < 2; job.Part++ {
			mustRun(t, job)
		}
		want.mustMatch(t, job.Output, name)

		job = newJob(t, job.Inputs[0], Shards)
		writeFile(t, job.Inputs[0], content[:len(content)/2])
		_, err := job.Run(t.Context())
		wantError(t, err, name)
		if exists(job.Output) {
			t.Errorf("a cut %s left an output", name)
		}
	}
}

func TestWebDatasetMembersCarryOverAndTarReadsThem(t *testing.T) {
	t.Parallel()
	input := filepath.Join(t.TempDir(), "in.tar")
	photo := string(photoFile(t, "jpg", 1, 16, 16))
	long := strings.Repeat("é", 80)
	writeFile(t, input, tarOf(t, "a.cls", "7", "a.jpg", photo, "a.json", `{"x":1}`, long+".jpg", photo, long+".cls", "3"))

	job := newJob(t, input, Files)
	mustRun(t, job)
	files := takeSnapshot(t, job.Output)
	if files["a.json"] != `{"x":1}` || mustOpen(t, job.Output).Entry(0).Label != 7 {
		t.Errorf("the files layout lost a member or a label: %q", files["a.json"])
	}

	job = newJob(t, input, Shards)
	mustRun(t, job)
	unpacked := t.TempDir()
	untar := exec.CommandContext(t.Context(), "tar", "-xf", filepath.Join(job.Output, "shard-000000.tar"), "-C", unpacked)
	if output, err := untar.CombinedOutput(); err != nil || len(output) > 0 {
		t.Fatalf("tar: %v: %s", err, output)
	}
	check(t, os.Remove(filepath.Join(unpacked, "__index__")))
	snapshot{
		"a.rqmf": files["a.rqmf"], "a.cls": "7", "a.json": `{"x":1}`, long + ".rqmf": files["a.rqmf"], long + ".cls": "3",
	}.mustMatch(t, unpacked, "after tar -x")
}

func TestClashingNamesAllSurvive(t *testing.T) {
	t.Parallel()
	inputs, names := t.TempDir(), []string{"a.b.jpg", "a.jpg", "a.png", "a.rqmf/c.jpg", "a_b.jpg", "a_png.jpg"}
	for i, name := range names {
		writeFile(t, filepath.Join(inputs, name), photoFile(t, name, i, 8+i, 8))
	}
	inBothLayouts(t, func(t *testing.T, layout Layout) {
		job := newJob(t, inputs, layout)
		job.NoLabels = true
		mustRun(t, job)
		d := mustOpen(t, job.Output)
		for i, name := range names {
			img, err := d.Image(i)
			check(t, err)
			if d.Entry(i).Name != name || img.Bounds().Dx() != 8+i {
				t.Errorf("image %d is %s, %v", i, d.Entry(i).Name, img.Bounds())
			}
		}
	})
}

func TestOneFile(t *testing.T) {
	t.Parallel()
	inputs := newInputs(t, 1)
	job := newJob(t, filepath.Join(inputs, inputName(0)), Shards)
	job.Output = filepath.Join(t.TempDir(), "new", "x.rqmf")
	var sizes []int64
	for _, job.Options.Quality = range []float64{90, 10} {
		s := mustRun(t, job)
		if sizes = append(sizes, s.OutputBytes); s.Images != 1 || s.OutputBytes != int64(len(readFile(t, job.Output))) {
			t.Errorf("got %+v", s)
		}
	}
	if slices.IsSorted(sizes) {
		t.Errorf("the file was not replaced: sizes %v", sizes)
	}
	only, link := readFile(t, job.Output), filepath.Join(t.TempDir(), "link.rqmf")
	check(t, os.Symlink(job.Output, link))
	for _, input := range []string{job.Output, link} {
		_, err := (&Job{Inputs: []string{input}, Output: job.Output, Options: codec.Options{Quality: 5}}).Run(t.Context())
		if wantError(t, err, "both the input and the output"); !bytes.Equal(readFile(t, job.Output), only) {
			t.Error("the only copy was replaced")
		}
	}
	writeFile(t, job.Output, []byte("mine"))
	_, err := job.Run(t.Context())
	wantError(t, err, job.Output, "not an rqmf image")

	writeFile(t, job.Inputs[0], []byte("damaged"))
	_, err = job.Run(t.Context())
	wantError(t, err, job.Inputs[0])
}
