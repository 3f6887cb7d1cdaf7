package batch

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/store/shard"
)

const (
	beforeGrowth = "cats/1.jpg:0 cats/2.jpg:0 dogs/3.jpg:1"
	afterGrowth  = beforeGrowth + " bats/4.jpg:2 bats/5.jpg:2 cats/0.jpg:0 cats/1.png:0 dogs/6.jpg:1"
)

// grown returns an append that is still to run, of a folder that has gained five images, and its dataset so far.
func grown(t *testing.T, layout Layout) (job *Job, old snapshot, warnings *string) {
	t.Helper()
	job, warnings = quickJob(t, layout, putPhotos(t, t.TempDir(), "cats/1.jpg", "cats/2.jpg", "dogs/3.jpg"))
	job.Options.Quality = 40
	mustRun(t, job)
	putPhotos(t, job.Inputs[0], "bats/4.jpg", "bats/5.jpg", "cats/0.jpg", "cats/1.png", "dogs/6.jpg")
	job.Append, job.Layout, job.ShardSize, job.Options.Quality = true, "", 0, 0
	return job, takeSnapshot(t, job.Output), warnings
}

// afterRunning returns what the job makes of a copy of its output.
func afterRunning(t *testing.T, job *Job) snapshot {
	t.Helper()
	other := *job
	other.Output, other.system = t.TempDir(), withoutSyncs
	takeSnapshot(t, job.Output).plant(t, other.Output)
	mustRun(t, &other)
	return takeSnapshot(t, other.Output)
}

func TestAppendAddsWhatAGrownFolderGained(t *testing.T) {
	t.Parallel()
	inBothLayouts(t, func(t *testing.T, layout Layout) {
		job, old, warnings := grown(t, layout)
		if s := mustRun(t, job); s.Images != 8 || s.Resumed != 3 || s.Shards != 3 || s.Quality != 40 || s.Classes.Count != 3 {
			t.Errorf("got %+v", s)
		}
		old.mustRemain(t, job.Output, "after an append")
		wantLabelled(t, job.Output, afterGrowth)
		wantWarning(t, warnings, `"bats", which is number 2`, "--classes "+job.Output)
		if classes := mustOpen(t, job.Output).Classes(); !slices.Equal(classes, []string{"cats", "dogs", "bats"}) {
			t.Errorf("got the classes %q", classes)
		}
		want, size := takeSnapshot(t, job.Output), int64(0)
		for _, content := range want {
			size += int64(len(content))
		}
		if s := mustRun(t, job); s.Images != 8 || s.Resumed != 8 || s.OutputBytes != size {
			t.Errorf("the second time: got %+v, and the files have %d bytes", s, size)
		}
		want.mustMatch(t, job.Output, "after the same append again")

		job.Inputs = []string{putPhotos(t, filepath.Join(t.TempDir(), "dogs"), "7.jpg")}
		mustRun(t, job)
		wantLabelled(t, job.Output, afterGrowth+" 7.jpg:1")
		wantWarning(t, warnings)
	})
}

func TestAppendStartsAndFinishesADataset(t *testing.T) {
	t.Parallel()
	job, _ := quickJob(t, Shards, newInputs(t, testInputs))
	want := unbroken(t, job)
	job.Append, job.Parts = true, 3
	mustRun(t, job)
	more := *job
	more.Inputs = []string{putPhotos(t, t.TempDir(), "cats/new.jpg")}
	_, err := more.Run(t.Context())
	wantError(t, err, "shard-000001.tar", "finish or mend")
	job.Parts = 1
	mustRun(t, job)
	want.mustMatch(t, job.Output, "after --append alone")
}

func TestAppendRefusesWhatWouldNotFit(t *testing.T) {
	t.Parallel()
	job, old, _ := grown(t, Shards)
	numbers, order := filepath.Join(t.TempDir(), "labels.txt"), filepath.Join(t.TempDir(), "classes.txt")
	writeFile(t, numbers, []byte("bats/4.jpg 0\nbats/5.jpg 7\n"))
	writeFile(t, order, []byte("bats\ncats\ndogs\n"))
	for message, change := range map[string]func(*Job){
		"leave out --quality 50":    func(j *Job) { j.Options.Quality = 50 },
		"leave out --profile paper": func(j *Job) { j.Options.Profile = codec.Paper },
		"leave out --layout files":  func(j *Job) { j.Layout = Files },
		"leave out --max-side 9":    func(j *Job) { j.MaxSide = 9 },
		"classes":                   func(j *Job) { j.Labels = numbers },
		"give --append":             func(j *Job) { j.Append, j.Options.Quality, j.ShardSize = false, 40, testShardSize },
	} {
		other := *job
		change(&other)
		_, err := other.Run(t.Context())
		wantError(t, err, message)
		old.mustMatch(t, job.Output, message)
	}
	job.Classes, job.Options.Quality = order, 40
	mustRun(t, job)
	wantLabelled(t, job.Output, afterGrowth)
}

func TestAppendGivesClassNamesNoNumberThatIsTaken(t *testing.T) {
	t.Parallel()
	lists := t.TempDir()
	snapshot{"labels": "1.jpg 0\n2.jpg 1\n", "classes": "dogs\ncats\n"}.plant(t, lists)
	job, _ := quickJob(t, Shards, putPhotos(t, t.TempDir(), "cats/3.jpg"))
	job.Output, job.Append = compressed(t, func(j *Job) { j.Labels = filepath.Join(lists, "labels") }, "1.jpg", "2.jpg"), true
	_, err := job.Run(t.Context())
	wantError(t, err, "bare numbers", "--classes")
	job.Classes = filepath.Join(lists, "classes")
	mustRun(t, job)
	wantLabelled(t, job.Output, "1.jpg:0 2.jpg:1 cats/3.jpg:1")
}

func TestAppendKnowsAnImageByItsNameAndContent(t *testing.T) {
	t.Parallel()
	// These have one size, as uncompressed images do, and the second is older than the dataset.
	flat := func(level byte) []byte { return append([]byte("P5 8 8 255\n"), bytes.Repeat([]byte{level}, 64)...) }
	first, second := filepath.Join(t.TempDir(), "first"), filepath.Join(t.TempDir(), "second")
	writeFile(t, filepath.Join(first, "1.pgm"), flat(10))
	writeFile(t, filepath.Join(second, "1.pgm"), flat(200))
	job, warnings := quickJob(t, Files, first)
	job.NoLabels = true
	mustRun(t, job)
	check(t, os.Chtimes(filepath.Join(job.Output, "manifest.json"), time.Time{}, time.Now().Add(time.Hour)))

	job.Append, job.Inputs = true, []string{second}
	mustRun(t, job)
	wantWarning(t, warnings, "the name of a stored image and other content")
	want := takeSnapshot(t, job.Output)
	for _, job.Inputs = range [][]string{{second}, {first}, {first, second}} {
		mustRun(t, job)
		want.mustMatch(t, job.Output, fmt.Sprint("after appending ", job.Inputs))
	}
	wantLabelled(t, job.Output, "1.pgm:-1 1.pgm:-1")
	if want["1.rqmf"] == want["1_pgm.rqmf"] || want["1_pgm.rqmf"] == "" {
		t.Error("the second image has no file of its own")
	}
}

func TestAppendToAShuffledCopyKnowsTheOriginals(t *testing.T) {
	t.Parallel()
	job, _, _ := grown(t, Shards)
	shuffle, _ := quickJob(t, Shards, job.Output)
	shuffle.Shuffle = true
	mustRun(t, shuffle)
	job.Output = shuffle.Output
	mustRun(t, job)
	got := strings.Fields(labelled(t, job.Output))
	if want := strings.Fields(afterGrowth); slices.Equal(got[3:], want[3:]) || !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		t.Errorf("got %q, want %q shuffled", got, want)
	}
}

func TestAppendStopsForLabelsThatItCannotChange(t *testing.T) {
	t.Parallel()
	job, old, _ := grown(t, Shards)
	job.Labels = filepath.Join(t.TempDir(), "labels.txt")
	job.Only = job.Labels
	writeFile(t, job.Labels, []byte("cats/1.jpg dogs\ncats/2.jpg cats\nbats/4.jpg bats\n"))
	_, err := job.Run(t.Context())
	wantError(t, err, "another label now: 1,", "1.jpg")

	job.Inputs, job.Labels, job.Only = []string{putPhotos(t, t.TempDir(), "9.jpg")}, "", ""
	_, err = job.Run(t.Context())
	wantError(t, err, "have no label: 1,", "--no-labels")
	old.mustMatch(t, job.Output, "after the stops")
	job.NoLabels = true
	mustRun(t, job)
}

func TestAppendTakesInARepairedInputOnce(t *testing.T) {
	t.Parallel()
	job, _ := quickJob(t, Shards, putPhotos(t, t.TempDir(), "a.jpg"))
	writeFile(t, filepath.Join(job.Inputs[0], "b.jpg"), []byte("not yet"))
	mustRun(t, job)
	old, plain := takeSnapshot(t, job.Output), *job
	if job.Append = true; mustRun(t, job).Failed != 1 {
		t.Error("the input that is still bad was not counted")
	}
	old.mustMatch(t, job.Output, "with nothing to add")
	putPhotos(t, job.Inputs[0], "b.jpg")
	for _, j := range []*Job{job, job, &plain} {
		if s := mustRun(t, j); s.Failed != 0 {
			t.Errorf("got %+v", s)
		}
		old.mustRemain(t, job.Output, "after the repair")
		wantLabelled(t, job.Output, "a.jpg:-1 b.jpg:-1")
	}
}

func TestAppendRetriesItsOwnSkippedInputs(t *testing.T) {
	t.Parallel()
	job, _, _ := grown(t, Shards)
	want := afterRunning(t, job)
	writeFile(t, filepath.Join(job.Inputs[0], "bats/5.jpg"), []byte("not yet"))
	for range 2 {
		if s := mustRun(t, job); s.Failed != 1 || s.Images != 7 {
			t.Errorf("got %+v", s)
		}
	}
	putPhotos(t, job.Inputs[0], "bats/5.jpg")
	mustRun(t, job)
	want.mustMatch(t, job.Output, "after the repair")
}

func TestAppendInPartsIsSeenOnlyWhenWhole(t *testing.T) {
	t.Parallel()
	inBothLayouts(t, func(t *testing.T, layout Layout) {
		job, old, _ := grown(t, layout)
		job.ShardSize = 2
		want := afterRunning(t, job)
		job.Parts = 3
		for _, job.Part = range []int{2, 0, 1} {
			wantLabelled(t, job.Output, beforeGrowth)
			mustRun(t, job)
		}
		want.mustMatch(t, job.Output, "one part at a time")

		for range 5 {
			job.Output = t.TempDir()
			old.plant(t, job.Output)
			var group sync.WaitGroup
			for n := range 6 {
				part := *job
				part.Part, part.OnWarning = n%3, nil
				group.Go(func() {
					if _, err := part.Run(t.Context()); err != nil {
						t.Errorf("part %d: %v", part.Part, err)
					}
				})
			}
			for range 10 {
				if got := labelled(t, job.Output); got != beforeGrowth && got != afterGrowth {
					t.Errorf("a reader saw %s", got)
				}
			}
			group.Wait()
			want.mustMatch(t, job.Output, "all parts at once, twice over")
		}
	})
}

func TestRivalAppends(t *testing.T) {
	t.Parallel()
	// The rival runs just as the job is about to publish its manifest.
	for _, rivalFinishes := range []bool{true, false} {
		rival, _, _ := grown(t, Shards)
		job := *rival
		if job.Inputs = []string{putPhotos(t, t.TempDir(), "owls/9.jpg")}; !rivalFinishes {
			rival.Parts = 2
		}
		job.system = hooked(func(op string, names ...string) error {
			if op == "link" && names[1] == "append-000001.json" {
				mustRun(t, rival)
			}
			return nil
		})
		_, err := job.Run(t.Context())
		if !rivalFinishes {
			wantError(t, err, "unfinished append", "append-000001.json")
			wantLabelled(t, job.Output, beforeGrowth)
			rival.Part = 1
			mustRun(t, rival)
			_, err = job.Run(t.Context())
		}
		check(t, err)
		wantLabelled(t, job.Output, afterGrowth+" owls/9.jpg:3")
	}
}

func TestAppendMendsEveryFileOfAGrownDataset(t *testing.T) {
	t.Parallel()
	inBothLayouts(t, func(t *testing.T, layout Layout) {
		job, _, _ := grown(t, layout)
		mustRun(t, job)
		want := takeSnapshot(t, job.Output)
		for name, content := range want {
			path := filepath.Join(job.Output, name)
			for kind, damage := range map[string]func(){
				"lost":    func() { check(t, os.Remove(path)) },
				"zeroed":  func() { writeFile(t, path, make([]byte, len(content))) },
				"altered": func() { writeFile(t, path, []byte(strings.Replace(content, "cats", "rats", 1)+" ")) },
			} {
				isMark := strings.HasSuffix(name, ".done") || name == shard.CardName
				if name == "manifest.json" || isMark && kind != "lost" { // the first needs its own command, and the mark has no content
					continue
				}
				damage()
				if _, faults := inspect(t, job.Output); len(faults) == 0 && !isMark {
					t.Fatalf("nothing was found with %s %s", name, kind)
				}
				_, err := job.Run(t.Context())
				if err != nil {
					t.Fatalf("with %s %s: %v", name, kind, err)
				}
				want.mustMatch(t, job.Output, name+" "+kind)
			}
		}
	})
}

func TestACopyThatLeftOutTheAppendsManifestIsRefused(t *testing.T) {
	t.Parallel()
	job, _, _ := grown(t, Shards)
	mustRun(t, job)
	check(t, os.Remove(filepath.Join(job.Output, "append-000001.json")))
	check(t, os.Remove(filepath.Join(job.Output, "append-000001.done")))
	_, err := Open(job.Output)
	wantError(t, err, "append-000001.json", "missing")
}
