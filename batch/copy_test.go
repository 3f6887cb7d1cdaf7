package batch

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
)

// samplesIn returns all that datasets have of each image but its label and place, by name.
func samplesIn(t *testing.T, folders ...string) map[string]string {
	t.Helper()
	samples := map[string]string{}
	for _, folder := range folders {
		d, err := dataset.Open(t.Context(), folder, bucket.Options{})
		check(t, err)
		for _, m := range d.Images {
			sample, err := m.ReadSample(new([]byte))
			check(t, err)
			samples[m.Name] = fmt.Sprint(sample, m.Notes, m.OriginalWidth, m.OriginalHeight, m.SourceSize, m.SourceCRC)
		}
		d.Close()
	}
	return samples
}

func compressed(t *testing.T, change func(*Job), names ...string) string {
	t.Helper()
	job, _ := quickJob(t, Shards, putPhotos(t, t.TempDir(), names...))
	if change != nil {
		change(job)
	}
	mustRun(t, job)
	return job.Output
}

func TestMergingKeepsEverythingAndJoinsClassesByName(t *testing.T) {
	t.Parallel()
	first := compressed(t, func(j *Job) {
		j.MaxSide, j.Options.BPP, j.Keep = 12, 0.001, []string{"masks/**", "notes.json"}
		snapshot{"cats/1.txt": "a cat", "masks/dogs/2.png": "a mask", "notes.json": "{}"}.plant(t, j.Inputs[0])
	}, "cats/1.jpg", "dogs/2.jpg")
	second := compressed(t, func(j *Job) {
		j.Layout, j.Options.Profile, j.Keep = Files, codec.Paper, []string{"notes.json"}
		snapshot{"notes.json": "[]"}.plant(t, j.Inputs[0])
	}, "bats/3.jpg", "dogs/4.jpg")
	inBothLayouts(t, func(t *testing.T, layout Layout) {
		job, warnings := quickJob(t, layout, first, second)
		if s := mustRun(t, job); s.Copied != 4 || s.MissedTargets != 2 {
			t.Errorf("got %+v", s)
		}
		wantWarning(t, warnings, "notes_2.json")
		wantLabelled(t, job.Output, "cats/1.jpg:0 dogs/2.jpg:1 bats/3.jpg:2 dogs/4.jpg:1")
		if got, want := samplesIn(t, job.Output), samplesIn(t, first, second); !maps.Equal(got, want) {
			t.Errorf("got  %q\nwant %q", got, want)
		}
		if content, err := mustOpen(t, job.Output).File("notes_2.json"); string(content) != "[]" {
			t.Errorf("got %q, %v", content, err)
		}
		if resumed := mustRun(t, job).Resumed; resumed != 4 {
			t.Errorf("the second run kept %d images", resumed)
		}
	})
}

func TestRelabellingChoosingAndRepacking(t *testing.T) {
	t.Parallel()
	from := compressed(t, func(j *Job) { j.Options.Quality = 30 }, "cats/1.jpg", "cats/2.jpg", "dogs/3.jpg", "dogs/4.jpg", "owls/5.jpg")
	all, lists := samplesIn(t, from), t.TempDir()
	snapshot{"labels": "cats/1.jpg 7\ncats/2.jpg 8\ndogs/3.jpg 9\ndogs/4.jpg 9\nowls/5.jpg 0\n", "only": "dogs/3\nowls/5.jpg\n"}.plant(t, lists)
	for want, change := range map[string]func(*Job){
		"cats/1.jpg:7 cats/2.jpg:8 dogs/3.jpg:9 dogs/4.jpg:9 owls/5.jpg:0": func(j *Job) { j.Labels = filepath.Join(lists, "labels") },
		"dogs/3.jpg:1 owls/5.jpg:2":                                        func(j *Job) { j.Only, j.Options.Quality = filepath.Join(lists, "only"), 30 },
		"dogs/3.jpg:-1 dogs/4.jpg:-1":                                      func(j *Job) { j.Include, j.NoLabels, j.MaxSide = []string{"dogs/*"}, true, 100 },
		"owls/5.jpg:2":                                                     func(j *Job) { j.Inputs, j.Layout = []string{filepath.Join(from, "shard-000001.tar")}, Files },
	} {
		job, warnings := quickJob(t, Shards, from)
		change(job)
		if s := mustRun(t, job); s.Quality != 30 || s.Copied != s.Images {
			t.Errorf("%s: got %+v", want, s)
		}
		wantWarning(t, warnings)
		wantLabelled(t, job.Output, want)
		for name, sample := range samplesIn(t, job.Output) {
			if sample != all[name] {
				t.Errorf("%s: %s has changed", want, name)
			}
		}
	}
}

func TestImageFilesAndOriginalsMix(t *testing.T) {
	t.Parallel()
	files := compressed(t, func(j *Job) { j.Layout, j.Options.Quality = Files, 20 }, "a.jpg")
	job, warnings := quickJob(t, Files, filepath.Join(files, "a.rqmf"), filepath.Join(putPhotos(t, t.TempDir(), "b.png"), "b.png"))
	if s := mustRun(t, job); s.Images != 2 || s.Copied != 1 || s.Quality != codec.DefaultQuality {
		t.Errorf("got %+v", s)
	}
	wantWarning(t, warnings)
	if !bytes.Equal(readFile(t, filepath.Join(job.Output, "a.rqmf")), readFile(t, filepath.Join(files, "a.rqmf"))) {
		t.Error("the image has other bytes")
	}
}

func TestAFolderOfImageFilesIsCopiedWithItsClasses(t *testing.T) {
	t.Parallel()
	files := compressed(t, func(j *Job) { j.Layout = Files }, "all/cats/a.jpg", "all/dogs/b.jpg")
	job, _ := quickJob(t, Shards, filepath.Join(files, "all"))
	if s := mustRun(t, job); s.Copied != 2 || s.Quality != 0 {
		t.Errorf("got %+v", s)
	}
	wantLabelled(t, job.Output, "cats/a.rqmf:0 dogs/b.rqmf:1")
}

func TestOtherSettingsCompressAgainAndWarn(t *testing.T) {
	t.Parallel()
	from := compressed(t, func(j *Job) { j.Options.Profile, j.MaxSide = codec.Paper, 20 }, "a.jpg")
	for name, c := range map[string]struct {
		change  func(*Job)
		profile codec.Profile
		width   int
	}{
		"quality": {func(j *Job) { j.Options.Quality = 10 }, codec.Paper, 20},
		"profile": {func(j *Job) { j.Options.Profile = codec.Rate }, codec.Rate, 20},
		"size":    {func(j *Job) { j.Size = 1e6 }, codec.Paper, 20},
		"side":    {func(j *Job) { j.MaxSide = 10 }, codec.Paper, 10},
	} {
		job, warnings := quickJob(t, Shards, from)
		c.change(job)
		copied := mustRun(t, job).Copied
		wantWarning(t, warnings, "loss to loss")
		d := mustOpen(t, job.Output)
		data, err := d.Bytes(0)
		check(t, err)
		h, err := codec.ReadHeader(data)
		if width, _ := d.OriginalSize(0); err != nil || copied != 0 || h.Profile != c.profile || h.Width != c.width || width != 24 {
			t.Errorf("%s: got %+v from a width of %d, with %d copied: %v", name, h, width, copied, err)
		}
		if resumed := mustRun(t, job).Resumed; resumed != 1 {
			t.Errorf("%s: the second run kept %d images", name, resumed)
		}
	}
}

func TestDamageIsNeverCopied(t *testing.T) {
	t.Parallel()
	from := compressed(t, nil, "cats/1.jpg", "dogs/2.jpg")
	path := filepath.Join(from, "shard-000000.tar")
	sound := readFile(t, path)
	job, _ := quickJob(t, Shards, from)
	want := unbroken(t, job)

	writeFile(t, path, sound[:len(sound)/2])
	_, err := job.Run(t.Context())
	wantError(t, err, path, "mend")
	writeFile(t, path, bytes.Replace(sound, []byte("2.cls"), []byte("3.cls"), 1))
	if s := mustRun(t, job); s.Images != 1 || s.Failed != 1 {
		t.Errorf("got %+v", s)
	}
	writeFile(t, path, sound)
	mustRun(t, job)
	want.mustMatch(t, job.Output, "once the input is mended")

	other := compressed(t, func(j *Job) { writeFile(t, filepath.Join(j.Inputs[0], "dogs/2.jpg"), photoFile(t, "jpg", 1, 9, 9)) }, "cats/1.jpg")
	job.Inputs = []string{other}
	_, err = job.Run(t.Context())
	wantError(t, err, "2.jpg has changed")
}

func TestAppendingADatasetCopiesIt(t *testing.T) {
	t.Parallel()
	more := compressed(t, func(j *Job) { j.Options.Quality = 10 }, "bats/3.jpg", "cats/1.jpg", "dogs/4.jpg")
	job, _ := quickJob(t, Shards, more)
	job.Output, job.Append = compressed(t, nil, "cats/1.jpg", "dogs/2.jpg"), true
	for range 2 {
		mustRun(t, job)
		wantLabelled(t, job.Output, "cats/1.jpg:0 dogs/2.jpg:1 bats/3.jpg:2 dogs/4.jpg:1")
	}
	if samplesIn(t, job.Output)["bats/3.jpg"] != samplesIn(t, more)["bats/3.jpg"] {
		t.Error("an image has changed")
	}
}

func TestADatasetWithAStrayPictureIsStillOne(t *testing.T) {
	t.Parallel()
	from := compressed(t, nil, "1.jpg", "2.jpg", "3.jpg")
	job, _ := quickJob(t, Shards, putPhotos(t, from, "preview.png"))
	if s := mustRun(t, job); s.Copied != 3 || s.Images != 3 {
		t.Errorf("got %+v", s)
	}
}

func TestShuffleDependsOnlyOnTheSeed(t *testing.T) {
	t.Parallel()
	job, _ := quickJob(t, Shards, putPhotos(t, t.TempDir(), strings.Fields("a/0.jpg a/1.jpg a/2.jpg a/3.jpg b/4.jpg b/5.jpg b/6.jpg b/7.jpg")...))
	sorted := *job
	sorted.Output = t.TempDir()
	if !mustRun(t, &sorted).SortedByClass {
		t.Error("class folders were not reported as sorted")
	}
	job.Shuffle, job.Seed, job.Parts = true, 7, 2
	for _, job.Part = range []int{1, 0} {
		if mustRun(t, job).SortedByClass {
			t.Error("a shuffled dataset was reported as sorted")
		}
	}
	// A stored dataset resumes only as long as a seed gives this order.
	const order = "b/4.jpg:1 a/1.jpg:0 b/6.jpg:1 a/3.jpg:0 b/5.jpg:1 a/0.jpg:0 b/7.jpg:1 a/2.jpg:0"
	wantLabelled(t, job.Output, order)

	copied, _ := quickJob(t, Shards, sorted.Output)
	copied.Shuffle, copied.Seed = true, 7
	mustRun(t, copied)
	wantLabelled(t, copied.Output, order)
	if !maps.Equal(samplesIn(t, copied.Output), samplesIn(t, job.Output)) {
		t.Error("shuffling in two steps gives other images")
	}

	job.Seed = 8
	_, err := job.Run(t.Context())
	wantError(t, err, "was started with --shuffle --seed 7")
	job.Output, job.Parts = t.TempDir(), 1
	if mustRun(t, job); labelled(t, job.Output) == order {
		t.Error("another seed gives the same order")
	}
}

func TestShufflingACompressedTarTakesTwoSteps(t *testing.T) {
	t.Parallel()
	photo := string(photoFile(t, "jpg", 1, 8, 8))
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	_, err := packer.Write(tarOf(t, "a.jpg", photo, "b.jpg", photo))
	check(t, errors.Join(err, packer.Close()))
	job, _ := quickJob(t, Shards, filepath.Join(t.TempDir(), "in.tar.gz"))
	writeFile(t, job.Inputs[0], packed.Bytes())
	job.Shuffle = true
	_, err = job.Run(t.Context())
	wantError(t, err, "in.tar.gz", "two steps")
	if _, err := os.Stat(job.Output); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("an output was left: %v", err)
	}
}

func TestADatasetIsToldFromOriginals(t *testing.T) {
	t.Parallel()
	packed := compressed(t, func(j *Job) {
		j.Layout, j.Keep = Files, []string{"*.zip"}
		snapshot{"1.zip": "depths"}.plant(t, j.Inputs[0])
	}, "1.jpg")
	snapshot{"log.gz": "no archive of images"}.plant(t, packed)
	job, _ := quickJob(t, Files, packed)
	if copied := mustRun(t, job).Copied; copied != 1 || takeSnapshot(t, job.Output)["1.zip"] != "depths" {
		t.Errorf("copied %d images, or lost a member", copied)
	}
}

func TestADatasetThatMayBeItsOriginalsNamesBothReadings(t *testing.T) {
	t.Parallel()
	photo := string(photoFile(t, "x.jpg", 1, 24, 16))
	for name, strays := range map[string]snapshot{
		"an archive":        {"examples.tar": string(tarOf(t, "x.jpg", photo))},
		"a stored name":     {"3.jpg": photo},
		"many other photos": {"x.jpg": photo, "y.jpg": photo},
	} {
		packed := compressed(t, nil, "1.jpg", "2.jpg", "3.jpg", "4.jpg")
		strays.plant(t, packed)
		job, _ := quickJob(t, Shards, packed)
		_, err := job.Run(t.Context())
		manifest := filepath.Join(packed, "manifest.json")
		wantError(t, err, "give "+manifest+" as the input", "--exclude manifest.json")
		if job.Exclude = []string{"manifest.json"}; mustRun(t, job).Images != len(strays) {
			t.Errorf("beside %s, the other images were not taken", name)
		}
		if job, _ = quickJob(t, Shards, manifest); mustRun(t, job).Copied != 4 {
			t.Errorf("beside %s, the dataset was not copied", name)
		}
	}
}

func TestAStrayPictureLeavesAGrownDatasetWhole(t *testing.T) {
	t.Parallel()
	appending, _, _ := grown(t, Shards)
	mustRun(t, appending)
	job, warnings := quickJob(t, Shards, putPhotos(t, appending.Output, "teaser.jpg", "logo.jpg"))
	mustRun(t, job)
	wantLabelled(t, job.Output, afterGrowth)
	wantWarning(t, warnings, "without the other pictures", "logo.jpg")
}

func TestRelabellingKeepsTheNumbersOrStops(t *testing.T) {
	t.Parallel()
	lists := t.TempDir()
	snapshot{"labels": "1.jpg dogs\n2.jpg cats\n", "classes": "dogs\ncats\n"}.plant(t, lists)
	packed := compressed(t, func(j *Job) { j.Classes = filepath.Join(lists, "classes") }, "cats/1.jpg", "dogs/2.jpg")
	job, warnings := quickJob(t, Shards, packed)
	job.Labels = filepath.Join(lists, "labels")
	_, err := job.Run(t.Context())
	wantError(t, err, `"dogs" is number 0 in `+packed, "--classes")
	job.Output, job.Classes = t.TempDir(), packed
	mustRun(t, job)
	wantLabelled(t, job.Output, "cats/1.jpg:0 dogs/2.jpg:1")
	wantWarning(t, warnings)
}

func TestLabelsFitImageFilesByTheirOriginalNames(t *testing.T) {
	t.Parallel()
	loose := t.TempDir()
	writeFile(t, filepath.Join(loose, "1.rqmf"), readFile(t, filepath.Join(compressed(t, func(j *Job) { j.Layout = Files }, "1.jpg"), "1.rqmf")))
	job, _ := quickJob(t, Shards, loose)
	job.Labels = filepath.Join(t.TempDir(), "labels")
	writeFile(t, job.Labels, []byte("1.jpg 7\n"))
	mustRun(t, job)
	wantLabelled(t, job.Output, "1.rqmf:7")
}
