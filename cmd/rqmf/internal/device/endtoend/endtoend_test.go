//go:build cuda

// Package endtoend holds whole runs of the command on a GPU to those on the CPU.
package endtoend

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/jobs"
	"github.com/rqmf/rqmf/internal/fixtures/standin"
	"github.com/rqmf/rqmf/internal/fixtures/testimages"
	"github.com/rqmf/rqmf/internal/image/jpeg"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func compress(t *testing.T, settings, input string, flags ...string) jobs.Result {
	t.Helper()
	command := jobs.Command{Path: standin.Binary(t), Env: []string{"RQMF_STANDIN=memory=30000," + settings}}
	job, err := command.Compress(t.Context(), input, flags...)
	must(t, err)
	return job
}

// warnings leaves out the lines that show progress.
func warnings(job jobs.Result) []string {
	lines := slices.Sorted(strings.Lines(job.Messages))
	return slices.DeleteFunc(lines, func(line string) bool { return strings.HasPrefix(line, "rqmf: compressing ") })
}

// sameOnBoth runs a job on both devices, and returns the GPU's.
func sameOnBoth(t *testing.T, settings, input string, flags ...string) jobs.Result {
	t.Helper()
	got := compress(t, settings, input, append(flags, "--device=cuda")...)
	want := compress(t, "", input, append(flags, "--device=cpu")...)
	if got.Digest != want.Digest || got.Images != want.Images || got.Failed != want.Failed {
		t.Errorf("the GPU gave\n%+v\nand the CPU\n%+v", got, want)
	}
	if !slices.Equal(warnings(got), warnings(want)) {
		t.Errorf("the GPU said\n%s\nand the CPU\n%s", got.Messages, want.Messages)
	}
	return got
}

// counted is sameOnBoth through the PTX, with what the stand-in counted beyond the start-up check.
// It fails if the job runs any code that the check does not.
func counted(t *testing.T, input string, flags ...string) (jobs.Result, standin.Report) {
	t.Helper()
	folder, noImage := t.TempDir(), t.TempDir()
	settings := fmt.Sprintf("ptx=1,report=%s/report,listing=%[1]s/listing", folder)
	read := func() (standin.Report, map[standin.Block]bool) {
		report, err := standin.ReadReport(filepath.Join(folder, "report"))
		must(t, err)
		blocks, err := standin.ReadBlocks(filepath.Join(folder, "listing"))
		must(t, err)
		return report, blocks
	}
	must(t, os.WriteFile(filepath.Join(noImage, "cut.jpg"), []byte("\xff\xd8\xff"), 0o600))
	command := jobs.Command{Path: standin.Binary(t), Env: []string{"RQMF_STANDIN=memory=30000," + settings}}
	_, _ = command.Compress(t.Context(), noImage, append(flags, "--device=cuda")...) // it may fail, but only after the check
	startUp, checked := read()

	job := sameOnBoth(t, settings, input, flags...)
	report, run := read()
	report.Subtract(startUp)
	t.Logf("the job and its start-up check run %d basic blocks, and the check alone %d", len(run), len(checked))
	for block := range run {
		if !checked[block] {
			t.Errorf("the start-up check misses line %s of the PTX, in %s", block.Line, block.Kernel)
		}
	}
	if up := float64(report.Uploaded) / float64(job.InputBytes); len(run) < 100 || up < 0.5 || up > 1.3 {
		t.Errorf("the job uploaded %.2f times its input, and may upload 1.3 times", up)
	}
	return job, report
}

func photos(t *testing.T, count int) (folder string, files []string) {
	t.Helper()
	all, err := jobs.Images(testimages.Dir(t, "imagenet"))
	must(t, err)
	folder, files = t.TempDir(), jobs.Draw(all, count)
	must(t, jobs.Link(folder, files))
	return folder, files
}

// commonPhotos are all of the kind that goes up as a file. Among so few, one that went up as pixels would outweigh the rest.
func commonPhotos(t *testing.T, count int) string {
	t.Helper()
	folder, files := photos(t, 2*count)
	files = slices.DeleteFunc(files, func(path string) bool {
		file, err := os.ReadFile(path)
		must(t, err)
		_, common := jpeg.Inspect(file)
		return !common
	})
	must(t, jobs.Link(folder, jobs.Draw(files, count)))
	return folder
}

func wantAllOnGPU(t *testing.T, job jobs.Result, images int) {
	t.Helper()
	if job.Images != images || job.GPUImages != images {
		t.Errorf("of %d images, %d were stored and the GPU took %d", images, job.Images, job.GPUImages)
	}
}

func TestAllPhotosGoUpAsFilesAndComeDownAsPayloads(t *testing.T) {
	t.Parallel()
	input := testimages.Dir(t, "imagenet")
	files, err := jobs.Images(input)
	must(t, err)
	if !standin.InUse() {
		wantAllOnGPU(t, sameOnBoth(t, "", input), len(files))
		return
	}
	job, report := counted(t, input)
	wantAllOnGPU(t, job, len(files))
	if down := float64(report.Downloaded) / float64(job.ImageBytes); down < 0.5 || down > 1.5 {
		t.Errorf("the job downloaded %.2f times its output, and may download 1.5 times", down)
	}
	if report.Launches > int64(len(files))/2 {
		t.Error("launches grow with the images")
	}
	const mostInstructions = 6_000_000
	if each := report.Total()["warp_instructions"] / int64(len(files)); each == 0 || each > mostInstructions {
		t.Errorf("a photo takes %d warp instructions, and may take %d", each, mostInstructions)
	}
}

func TestOtherJobsOfPhotos(t *testing.T) {
	t.Parallel()
	for flags, count := range map[string]int{
		"--profile=train --short-side=256": 20, "--bpp=0.5": 5, "--psnr=34": 3, "--profile=train --psnr=36": 2,
		"--profile=train --max-side=40": 4, // which reads them reduced
	} {
		t.Run(flags, func(t *testing.T) {
			t.Parallel()
			input := commonPhotos(t, count)
			if !standin.InUse() {
				wantAllOnGPU(t, sameOnBoth(t, "", input, strings.Fields(flags)...), count)
				return
			}
			job, _ := counted(t, input, strings.Fields(flags)...)
			wantAllOnGPU(t, job, count)
		})
	}
}

// Only the sources are run with sanitizers.
func TestPhotosThroughTheSources(t *testing.T) {
	t.Parallel()
	const count = 20
	input, _ := photos(t, count)
	wantAllOnGPU(t, sameOnBoth(t, "", input), count)
}

func TestEveryFormat(t *testing.T) {
	t.Parallel()
	job := sameOnBoth(t, "", testimages.Dir(t, "formats"))
	if job.Failed == 0 || job.GPUImages < job.Images*9/10 {
		t.Errorf("some files should be refused, and the GPU should take nearly all others: %+v", job)
	}
}

// damage spoils a file as disks, networks and programs do.
func damage(random *rand.Rand, file []byte) []byte {
	at := random.IntN(len(file))
	switch random.IntN(6) {
	case 0:
		return file[:at]
	case 1:
		clear(file[at:min(at+512, len(file))])
	case 2:
		return slices.Delete(file, at, min(at+1+random.IntN(100), len(file)))
	case 3:
		return slices.Insert(file, at, 0xff, byte(random.Uint32()))
	case 4:
		file[random.IntN(bytes.LastIndex(file, []byte{0xff, 0xda})+14)] = byte(random.Uint32()) // in the headers
	default:
		file[at] ^= 1 << random.IntN(8)
	}
	return file
}

func TestDamagedPhotos(t *testing.T) {
	t.Parallel()
	const count, mostBytes = 150, 30_000
	_, files := photos(t, 500)
	var sound [][]byte
	for _, path := range files {
		file, err := os.ReadFile(path)
		if must(t, err); len(file) < mostBytes {
			sound = append(sound, file)
		}
	}
	input, random := t.TempDir(), rand.New(rand.NewPCG(7, 8))
	for i := range count {
		file := damage(random, slices.Clone(sound[i%len(sound)]))
		must(t, os.WriteFile(filepath.Join(input, fmt.Sprintf("%03d.jpg", i)), file, 0o600))
	}
	for name, flags := range map[string][]string{"refused": nil, "kept": {"--allow-truncated"}} {
		t.Run("cut ones "+name, func(t *testing.T) {
			if job := sameOnBoth(t, "", input, flags...); job.Failed < count/10 || job.GPUImages < count/10 {
				t.Errorf("one of the outcomes was hardly tested: %d refused, %d on the GPU", job.Failed, job.GPUImages)
			}
		})
	}
}

func TestAReplayWritesTheSameShardsOrStops(t *testing.T) {
	if t.Parallel(); !standin.InUse() {
		t.Skip("only the stand-in replays")
	}
	input, files := photos(t, 3)
	recording := filepath.Join(t.TempDir(), "recording")
	compress(t, "record="+recording, input, "--device=cuda")
	wantAllOnGPU(t, sameOnBoth(t, "replay="+recording, input), len(files))

	must(t, jobs.Link(input, files[1:]))
	command := jobs.Command{Path: standin.Binary(t), Env: []string{"RQMF_STANDIN=memory=30000,replay=" + recording}}
	if _, err := command.Compress(t.Context(), input, "--device=cuda"); err == nil || !strings.Contains(err.Error(), "no such download") {
		t.Errorf("another job replayed with %v", err)
	}
}
