package batch

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rqmf/rqmf/internal/store/shard"
)

func annotatedJob(t *testing.T, layout Layout) (job *Job, warnings *string) {
	t.Helper()
	job, warnings = quickJob(t, layout, putPhotos(t, t.TempDir(), "images/0.jpg", "images/1.jpg"))
	snapshot{"images/0.txt": "a heron", "masks/1.png": "a mask", "annotations/all%.json": "{}"}.plant(t, job.Inputs[0])
	job.Keep, job.NoLabels = []string{"masks/*", "annotations/*"}, true
	return job, warnings
}

func TestMembersKeptFilesAndOriginalSizesAreRead(t *testing.T) {
	t.Parallel()
	inBothLayouts(t, func(t *testing.T, layout Layout) {
		job, _ := annotatedJob(t, layout)
		job.ShortSide = 8
		mustRun(t, job)
		d := mustOpen(t, job.Output)
		for i, want := range []string{"images/0.txt: a heron", "masks/1.png: a mask"} {
			members, err := d.Members(i)
			if err != nil || len(members) != 1 || fmt.Sprintf("%s: %s", members[0].Path, members[0].Data) != want {
				t.Errorf("image %d has %q, %v", i, members, err)
			}
			if width, height := d.OriginalSize(i); width != 24 || height != 16 || d.Entry(i).Height != 8 {
				t.Errorf("%+v was %d x %d", d.Entry(i), width, height)
			}
		}
		const name = "annotations/all%.json"
		if content, err := d.File(name); string(content) != "{}" || !slices.Equal(d.Files(), []string{name}) {
			t.Errorf("got %q of %q: %v", content, d.Files(), err)
		}

		want := takeSnapshot(t, job.Output)
		writeFile(t, filepath.Join(job.Output, "kept", name), []byte("[]"))
		_, err := d.File(name)
		wantError(t, err, "all%.json", "damaged")
		mustRun(t, job)
		want.mustMatch(t, job.Output, "after mending a kept file")
	})
}

func TestAMemberTakesNoNameOfTheDatasets(t *testing.T) {
	t.Parallel()
	job, _ := quickJob(t, Files, putPhotos(t, t.TempDir(), "index-000000.jpg", "manifest.jpg"))
	snapshot{"manifest.json": `"a ship's papers"`}.plant(t, job.Inputs[0])
	mustRun(t, job)
	files := takeSnapshot(t, job.Output)
	members, err := mustOpen(t, job.Output).Members(1)
	if err != nil || members[0].Path != "manifest.json" || files["manifest_jpg.json"] != `"a ship's papers"` || files["index-000000.rqmf"] == "" {
		t.Errorf("got %q, %v", members, err)
	}
}

func TestAppendBringsANewerKeptFile(t *testing.T) {
	t.Parallel()
	job, warnings := annotatedJob(t, Shards)
	mustRun(t, job)
	old := takeSnapshot(t, job.Output)
	job.Append, job.Keep = true, nil
	for _, content := range []string{"alone", "with an image"} {
		snapshot{"annotations/all%.json": content}.plant(t, job.Inputs[0])
		mustRun(t, job)
		wantWarning(t, warnings, "take the place")
		if got, err := mustOpen(t, job.Output).File("annotations/all%.json"); string(got) != content {
			t.Errorf("got %q, %v", got, err)
		}
		putPhotos(t, job.Inputs[0], "images/2.jpg", "masks/2.png")
	}
	wantLabelled(t, job.Output, "images/0.jpg:-1 images/1.jpg:-1 images/2.jpg:-1")
	old.mustRemain(t, job.Output, "after two appends")
}

func TestChangedMembersAreRefused(t *testing.T) {
	t.Parallel()
	for name, files := range map[string]snapshot{
		"a longer caption":      {"images/0.txt": "a grey heron"},
		"a caption as long":     {"images/0.txt": "a crane"},
		"another caption":       {"images/1.txt": "a pier"},
		"a mask":                {"masks/1.png": "a task"},
		"a file of the dataset": {"annotations/all%.json": "[]"},
	} {
		job, _ := annotatedJob(t, Shards)
		mustRun(t, job)
		want := takeSnapshot(t, job.Output)
		files.plant(t, job.Inputs[0])
		if _, err := job.Run(t.Context()); err == nil || !strings.Contains(err.Error(), "caption") {
			t.Errorf("after a change to %s: got %v", name, err)
		}
		want.mustMatch(t, job.Output, name)
	}
}

func TestAnInputChangedBeforeItsShardWasWrittenIsRefused(t *testing.T) {
	t.Parallel()
	job, _ := quickJob(t, Shards, putPhotos(t, t.TempDir(), "a.jpg"))
	mustRun(t, job)
	path := filepath.Join(job.Inputs[0], "a.jpg")
	edited := readFile(t, path)
	edited[len(edited)-5] ^= 1
	writeFile(t, path, edited)
	check(t, os.Chtimes(filepath.Join(job.Output, "shard-000000.tar"), time.Time{}, time.Now().Add(time.Hour)))
	_, err := job.Run(t.Context())
	wantError(t, err, path, "has changed")
}

func TestAManifestIsMendedWithSize(t *testing.T) {
	t.Parallel()
	job, _ := quickJob(t, Shards, putPhotos(t, t.TempDir(), "a.jpg", "b.jpg"))
	job.Size = 1e6
	mustRun(t, job)
	want, path := takeSnapshot(t, job.Output), filepath.Join(job.Output, shard.ManifestName)
	job.OnProgress = func(p Progress) {
		if p.Phase == Sampling {
			t.Error("the quality was chosen again, and other inputs may be readable now")
		}
	}
	for _, damaged := range []string{"", strings.Replace(want[shard.ManifestName], `"quality": 100`, `"quality": 10`, 1)} {
		writeFile(t, path, []byte(damaged))
		mustRun(t, job)
		want.mustMatch(t, job.Output, "after mending")
	}
}

func TestSizeUnderTarsOwnBlocksIsRefused(t *testing.T) {
	t.Parallel()
	job, _ := quickJob(t, Shards, newInputs(t, testInputs))
	job.Options.Quality = 1
	least := mustRun(t, job).OutputBytes
	job.Output, job.Options.Quality, job.Size = filepath.Join(t.TempDir(), "out"), 0, least*9/10
	_, err := job.Run(t.Context())
	if wantError(t, err, "tar's own blocks", "--layout files"); exists(job.Output) {
		t.Error("an output was left")
	}
	job.Size = least
	mustRun(t, job)
}

func TestALargerOutputDrawsAWarning(t *testing.T) {
	t.Parallel()
	job, warnings := quickJob(t, Shards, newInputs(t, 60))
	mustRun(t, job)
	wantWarning(t, warnings, "larger than the input", "--layout files")
	job.Output, job.Layout = t.TempDir(), Files
	mustRun(t, job)
	wantWarning(t, warnings)
}
