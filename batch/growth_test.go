package batch

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// grownThrice returns the append of a folder that has been through it four times, with names that interleave. Each time gave two shards.
func grownThrice(t *testing.T, layout Layout, shuffle bool) (job *Job, files snapshot) {
	t.Helper()
	job, _ = quickJob(t, layout, t.TempDir())
	job.Append, job.Shuffle, job.ShardSize, job.Options.Quality, job.Keep = true, shuffle, 2, 40, []string{"notes.json"}
	for round := range 4 {
		for i := range 4 {
			putPhotos(t, job.Inputs[0], fmt.Sprintf("%c/%d_%d.jpg", 'a'+(i+round)%(2+round), i, 3-round))
		}
		snapshot{"notes.json": fmt.Sprint(round)}.plant(t, job.Inputs[0])
		mustRun(t, job)
	}
	job.Shuffle, job.ShardSize, job.Options.Quality = false, 0, 0
	return job, takeSnapshot(t, job.Output)
}

func remove(t *testing.T, folder string, names ...string) {
	t.Helper()
	for _, name := range names {
		check(t, os.Remove(filepath.Join(folder, name)))
	}
}

func TestAGrownFolderMendsAnyLoss(t *testing.T) {
	t.Parallel()
	inBothLayouts(t, func(t *testing.T, layout Layout) {
		shards := func(numbers ...int) (names []string) {
			for _, k := range numbers {
				names = append(names, fmt.Sprintf(map[Layout]string{Shards: "shard-%06d.tar", Files: "index-%06d.tsv"}[layout], k))
			}
			return names
		}
		for _, shuffle := range []bool{false, true} {
			job, files := grownThrice(t, layout, shuffle)
			before := labelled(t, job.Output)
			for _, lost := range [][]string{
				shards(1, 4), shards(0, 1, 2, 3, 4, 5, 6, 7), {"manifest.json"}, {"append-000002.json"},
				append(shards(0, 3), "manifest.json", "append-000001.json", "append-000003.json"),
				{"append-000002.json", "append-000002.done"},
			} {
				for _, gains := range []bool{false, true} {
					job.Output = t.TempDir()
					files.plant(t, job.Output)
					remove(t, job.Output, lost...)
					want := before
					if gains {
						want += " a/1_new.jpg:0"
						putPhotos(t, job.Inputs[0], "a/1_new.jpg")
					}
					mustRun(t, job)
					files.mustRemain(t, job.Output, fmt.Sprint("without ", lost))
					wantLabelled(t, job.Output, want)
					check(t, os.RemoveAll(filepath.Join(job.Inputs[0], "a/1_new.jpg")))
				}
			}
		}
	})
}

func TestALostShardIsNeverFilledWithOtherImages(t *testing.T) {
	t.Parallel()
	job, _ := grownThrice(t, Shards, false)
	remove(t, job.Output, "shard-000000.tar")
	remove(t, job.Inputs[0], "a/0_3.jpg")
	putPhotos(t, job.Inputs[0], "a/0_4.jpg")
	want := takeSnapshot(t, job.Output)
	_, err := job.Run(t.Context())
	wantError(t, err, "shard-000000.tar", "cannot give it back", "its sound shards")
	want.mustMatch(t, job.Output, "after the refusal")
}

func TestALostShardIsMendedWithoutTheInputThatALaterAppendTook(t *testing.T) {
	t.Parallel()
	job, _ := quickJob(t, Shards, putPhotos(t, t.TempDir(), "a.jpg", "c.jpg"))
	snapshot{"b.jpg": "not yet"}.plant(t, job.Inputs[0])
	job.Append = true
	mustRun(t, job)
	putPhotos(t, job.Inputs[0], "b.jpg")
	mustRun(t, job)
	remove(t, job.Output, "shard-000000.tar")
	if s := mustRun(t, job); s.Failed != 0 {
		t.Errorf("got %+v", s)
	}
	wantLabelled(t, job.Output, "a.jpg:-1 c.jpg:-1 b.jpg:-1")
}

func TestAnInterruptedAppendEndsThoughItsInputsChange(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		gone, come []string
		want       string
	}{
		"one comes":              {nil, []string{"cats/00.jpg"}, afterGrowth + " cats/00.jpg:0"},
		"an unwritten one goes":  {[]string{"dogs/6.jpg"}, nil, strings.TrimSuffix(afterGrowth, " dogs/6.jpg:1")},
		"a written one goes":     {[]string{"bats/4.jpg"}, nil, afterGrowth},
		"an unwritten one moves": {[]string{"cats/1.png"}, []string{"owls/1.png"}, strings.Replace(afterGrowth, " cats/1.png:0", "", 1) + " owls/1.png:3"},
	} {
		t.Run(name, func(t *testing.T) {
			inBothLayouts(t, func(t *testing.T, layout Layout) {
				job, old, _ := grown(t, layout)
				job.ShardSize, job.Parts = 2, 3
				mustRun(t, job)
				remove(t, job.Inputs[0], c.gone...)
				putPhotos(t, job.Inputs[0], c.come...)
				for _, job.Part = range []int{1, 0, 2, 0} {
					if s := mustRun(t, job); s.Failed != 0 {
						t.Errorf("got %+v", s)
					}
					inspectWhole(t, job.Output)
				}
				old.mustRemain(t, job.Output, name)
				wantLabelled(t, job.Output, c.want)
			})
		})
	}
}

func inspectWhole(t *testing.T, folder string) {
	t.Helper()
	if _, faults := inspect(t, folder); len(faults) > 0 {
		t.Fatal(faults)
	}
}

// flatImage returns a file whose size does not depend on its content, as is so for all uncompressed images.
func flatImage(level byte) string { return "P5 8 8 255\n" + string(bytes.Repeat([]byte{level}, 64)) }

func TestRivalAppendsOfTheSameNamesBothSurvive(t *testing.T) {
	t.Parallel()
	job, _ := quickJob(t, Shards, t.TempDir())
	job.Output, job.Append = compressed(t, nil, "a.jpg"), true
	rival := *job
	rival.Inputs = []string{t.TempDir()}
	snapshot{"1.pgm": flatImage(10)}.plant(t, job.Inputs[0])
	snapshot{"1.pgm": flatImage(200)}.plant(t, rival.Inputs[0])
	job.system = hooked(func(op string, names ...string) error {
		if op == "link" && names[1] == "shard-000001.tar" {
			mustRun(t, &rival)
		}
		return nil
	})
	mustRun(t, job)
	wantLabelled(t, job.Output, "a.jpg:-1 1.pgm:-1 1.pgm:-1")
}

func TestAChangeIsSeenWhateverItsSizeAndAge(t *testing.T) {
	t.Parallel()
	const inputs = 1100
	job, _ := quickJob(t, Shards, t.TempDir())
	job.ShardSize = 0
	for i := range inputs {
		snapshot{fmt.Sprintf("%04d.pgm", i): flatImage(byte(i))}.plant(t, job.Inputs[0])
	}
	mustRun(t, job)
	snapshot{"0001.pgm": flatImage(99)}.plant(t, job.Inputs[0])
	for name := range takeSnapshot(t, job.Output) {
		check(t, os.Chtimes(filepath.Join(job.Output, name), time.Time{}, time.Now().Add(time.Hour)))
	}
	_, err := job.Run(t.Context())
	wantError(t, err, "0001.pgm", "has changed")
	if job.Append = true; mustRun(t, job).Images != inputs+1 {
		t.Error("the append passed over it")
	}
}

func TestAnOutputThatIsEmptiedInMidJobIsAnError(t *testing.T) {
	t.Parallel()
	for _, gone := range [][]string{{"manifest.json", "shard-000000.tar"}, {"shard-000000.tar"}, {"manifest.json"}} {
		job, _ := quickJob(t, Shards, newInputs(t, testInputs))
		want := unbroken(t, job)
		job.Parts = 3
		mustRun(t, job)
		job.Parts, job.system = 1, hooked(func(op string, names ...string) error {
			if op == "link" && slices.Contains(names, "shard-000002.tar") {
				remove(t, job.Output, gone...)
			}
			return nil
		})
		_, err := job.Run(t.Context())
		wantError(t, err, gone[0], "was removed")
		job.system = withoutSyncs
		mustRun(t, job)
		want.mustMatch(t, job.Output, "after the next run")
	}
}
