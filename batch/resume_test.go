package batch

import (
	"archive/tar"
	"bytes"
	"fmt"
	"image/color"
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

func TestOtherSettingsAreRefused(t *testing.T) {
	t.Parallel()
	first := newJob(t, newInputs(t, 3), Shards)
	first.Options.Quality = 40
	mustRun(t, first)
	want := takeSnapshot(t, first.Output)
	for message, change := range map[string]func(*Job){
		"was started with --quality 40; repeat that": func(j *Job) { j.Options.Quality = 0 },
		"with --quality 40;":                         func(j *Job) { j.Options.Quality, j.Size = 0, 1e6 },
		"with --profile rate;":                       func(j *Job) { j.Options.Profile = codec.Paper },
		"with --chroma 420;":                         func(j *Job) { j.Options.Chroma = 444 },
		"with --layout shards;":                      func(j *Job) { j.Layout = Files },
		"without --iterations 0; leave that out":     func(j *Job) { j.Options.Iterations = new(0) },
		"without --max-side 9;":                      func(j *Job) { j.MaxSide = 9 },
		"without --background 010203;":               func(j *Job) { j.Background = &color.RGBA{R: 1, G: 2, B: 3} },
		"with 3 inputs, and now there are 4":         func(j *Job) { j.Inputs = []string{newInputs(t, 4)} },
		"other names or labels":                      func(j *Job) { j.Inputs = []string{filepath.Join(j.Inputs[0], "cats")} },
	} {
		job := *first
		change(&job)
		_, err := job.Run(t.Context())
		wantError(t, err, message, job.Output, "choose another folder")
		want.mustMatch(t, job.Output, message)
	}
}

func TestOtherEncoderIsRefused(t *testing.T) {
	t.Parallel()
	job := newJob(t, newInputs(t, 1), Shards)
	manifest := unbroken(t, job)[shard.ManifestName]
	manifest = strings.Replace(manifest, fmt.Sprintf(`"encoder": %d`, codec.EncoderRevision), `"encoder": 9999`, 1)
	writeFile(t, filepath.Join(job.Output, shard.ManifestName), []byte(manifest))
	_, err := job.Run(t.Context())
	wantError(t, err, "encoder revision 9999")
}

func TestChangedInputIsRefused(t *testing.T) {
	t.Parallel()
	job := newJob(t, newInputs(t, testInputs), Shards)
	mustRun(t, job)
	path := filepath.Join(job.Inputs[0], inputName(5))
	original := readFile(t, path)
	edited := slices.Clone(original)
	edited[len(edited)-5] ^= 1
	for _, content := range [][]byte{edited, append(edited, 0)} {
		writeFile(t, path, content)
		check(t, os.Chtimes(path, time.Time{}, time.Now().Add(time.Hour)))
		_, err := job.Run(t.Context())
		wantError(t, err, path, "has changed", "shard-000001.tar")
	}
	writeFile(t, path, original)
	if resumed := mustRun(t, job).Resumed; resumed != testInputs {
		t.Errorf("with an input that was only touched, %d images were kept", resumed)
	}
}

func TestOthersFilesAreNeverReplaced(t *testing.T) {
	t.Parallel()
	inputs := newInputs(t, testInputs)
	for name, layout := range map[string]Layout{
		"manifest.json": Shards, "shard-000001.tar": Shards, "index-000000.tsv": Files, "dogs/007.rqmf": Files,
	} {
		job := newJob(t, inputs, layout)
		writeFile(t, filepath.Join(job.Output, name), []byte("mine"))
		_, err := job.Run(t.Context())
		wantError(t, err, filepath.Base(name))
		snapshot{name: "mine"}.mustMatch(t, job.Output, name)
	}
}

func TestFilesPlantedDuringAJobAreNeverReplaced(t *testing.T) {
	t.Parallel()
	inputs := newInputs(t, testInputs)
	other := newJob(t, inputs, Shards)
	other.Options.Quality = 5
	for _, planted := range []struct {
		layout  Layout
		name    string
		content []byte
	}{
		{Shards, "shard-000002.tar", tarOf(t, "notes.txt", "mine")},
		{Shards, "shard-000002.tar", []byte(unbroken(t, other)["shard-000002.tar"])},
		{Files, "dogs/009.rqmf", []byte("mine")},
	} {
		job := newJob(t, inputs, planted.layout)
		job.Parts = 3
		mustRun(t, job)
		path := filepath.Join(job.Output, planted.name)
		writeFile(t, path, planted.content)
		job.Parts = 1
		_, err := job.Run(t.Context())
		wantError(t, err, path)
		if !bytes.Equal(readFile(t, path), planted.content) {
			t.Errorf("%s was replaced", planted.name)
		}
	}
}

// tarOf returns a tar file of names, each followed by its content.
func tarOf(t *testing.T, members ...string) []byte {
	t.Helper()
	var file bytes.Buffer
	archive := tar.NewWriter(&file)
	for member := range slices.Chunk(members, 2) {
		check(t, archive.WriteHeader(&tar.Header{Name: member[0], Size: int64(len(member[1])), Mode: 0o644}))
		_, err := archive.Write([]byte(member[1]))
		check(t, err)
	}
	check(t, archive.Close())
	return file.Bytes()
}

func TestOutputInsideInput(t *testing.T) {
	t.Parallel()
	inBothLayouts(t, func(t *testing.T, layout Layout) {
		for _, output := range []string{"a/packed", "."} {
			job := newJob(t, newInputs(t, testInputs), layout)
			want, inputs := unbroken(t, job), takeSnapshot(t, job.Inputs[0])
			job.Output = filepath.Join(job.Inputs[0], output)
			mustRun(t, job)
			if resumed := mustRun(t, job).Resumed; resumed != testInputs {
				t.Errorf("in %s, the second run kept %d images", output, resumed)
			}
			for name, content := range want {
				inputs[filepath.ToSlash(filepath.Join(output, name))] = content
			}
			inputs.mustMatch(t, job.Inputs[0], output)
		}
	})
}

func TestSkippedInputsAreRetried(t *testing.T) {
	t.Parallel()
	inBothLayouts(t, func(t *testing.T, layout Layout) {
		job := newJob(t, newInputs(t, testInputs), layout)
		want, originals := unbroken(t, job), takeSnapshot(t, job.Inputs[0])
		path := func(i int) string { return filepath.Join(job.Inputs[0], inputName(i)) }
		writeFile(t, path(0), []byte("not yet an image"))
		writeFile(t, path(2), nil)
		var skipped []string
		job.OnSkip = func(path string, _ error) { skipped = append(skipped, path) }
		for range 2 {
			skipped = nil
			if s := mustRun(t, job); s.Failed != 2 || s.Images != testInputs-2 || !slices.Equal(skipped, []string{path(0), path(2)}) {
				t.Fatalf("got %+v, having skipped %q", s, skipped)
			}
		}
		for left, i := range []int{0, 2} {
			writeFile(t, path(i), []byte(originals[inputName(i)]))
			if s := mustRun(t, job); s.Failed != 1-left || s.Resumed != s.Images-1 {
				t.Fatalf("after repairing input %d: got %+v", i, s)
			}
		}
		want.mustMatch(t, job.Output, "after repairs")
	})
}

func TestDamageAnywhereIsFoundAndMended(t *testing.T) {
	t.Parallel()
	job := newJob(t, newInputs(t, testInputs), Shards)
	job.system = withoutSyncs
	mustRun(t, job)
	want, path := takeSnapshot(t, job.Output), filepath.Join(job.Output, "shard-000001.tar")
	sound := readFile(t, path)
	for at := 0; at < len(sound); at += 127 {
		flipped := slices.Clone(sound)
		flipped[at] ^= 0x10
		for kind, content := range map[string][]byte{"flip": flipped, "cut": sound[:at]} {
			when := fmt.Sprintf("with a %s at byte %d", kind, at)
			writeFile(t, path, content)
			images, faults := inspect(t, job.Output)
			if len(faults) == 0 {
				t.Fatalf("%s, nothing was found", when)
			}
			wantError(t, faults[0], path)
			if kind == "flip" && images < testInputs-1 {
				t.Fatalf("%s, only %d images are left", when, images)
			}
			mustRun(t, job)
			want.mustMatch(t, job.Output, when)
		}
	}
}

func TestLostOrRuinedFilesAreMended(t *testing.T) {
	t.Parallel()
	inputs := newInputs(t, testInputs)
	inBothLayouts(t, func(t *testing.T, layout Layout) {
		job := newJob(t, inputs, layout)
		job.system = withoutSyncs
		mustRun(t, job)
		want := takeSnapshot(t, job.Output)
		for name, content := range want {
			path := filepath.Join(job.Output, name)
			for kind, damage := range map[string]func(){
				"lost":    func() { check(t, os.Remove(path)) },
				"zeroed":  func() { writeFile(t, path, make([]byte, len(content))) },
				"altered": func() { writeFile(t, path, []byte(strings.Replace(content, "75", "76", 1)+" ")) },
			} {
				if name == shard.CardName && kind != "lost" { // no reader of rqmf's needs it, and the user may edit it
					continue
				}
				damage()
				if _, faults := inspect(t, job.Output); len(faults) == 0 && name != shard.CardName {
					t.Fatalf("nothing was found with %s %s", name, kind)
				}
				mustRun(t, job)
				want.mustMatch(t, job.Output, name+" "+kind)
			}
		}
	})
}

func TestMendingKeepsImagesWhoseInputsAreGone(t *testing.T) {
	t.Parallel()
	job := newJob(t, newInputs(t, testShardSize), Shards)
	mustRun(t, job)
	path := filepath.Join(job.Output, "shard-000000.tar")
	for _, damaged := range []string{"000.cls", "rqmf-index"} {
		writeFile(t, path, bytes.Replace(readFile(t, path), []byte(damaged), []byte(strings.ToUpper(damaged)), 1))
		for i := range testShardSize {
			writeFile(t, filepath.Join(job.Inputs[0], inputName(i)), nil)
		}
		mustRun(t, job)
		if images, faults := inspect(t, job.Output); images != testShardSize || len(faults) > 0 {
			t.Fatalf("with %s damaged: %d images are left, with faults %v", damaged, images, faults)
		}
	}
}

func TestSlowerJobNeverReplacesAFullerShard(t *testing.T) {
	t.Parallel()
	full := newJob(t, newInputs(t, testShardSize), Shards)
	want := unbroken(t, full)
	// The rival either leaves the slower job's draft alone, or sweeps it away.
	for _, sweeps := range []bool{false, true} {
		full.Output = filepath.Join(t.TempDir(), "out")
		limited := *full
		limited.Limits.Pixels = 26 * 19 // the last input is larger
		limited.system = hooked(func(op string, names ...string) error {
			if op == "link" && names[1] == "shard-000000.tar" {
				if sweeps {
					mustRun(t, full)
				} else {
					writeFile(t, filepath.Join(full.Output, names[1]), []byte(want[names[1]]))
				}
			}
			return nil
		})
		if s := mustRun(t, &limited); s.Images != testShardSize || s.Failed != 0 {
			t.Errorf("the summary does not describe the shard that stayed: %+v", s)
		}
		want.mustMatch(t, full.Output, "after the slower job")
	}
}

func TestPartsGiveTheBytesOfOneJob(t *testing.T) {
	t.Parallel()
	inputs := newInputs(t, 3*testInputs)
	inBothLayouts(t, func(t *testing.T, layout Layout) {
		job := newJob(t, inputs, layout)
		want, images := unbroken(t, job), 0
		for _, part := range []int{2, 0, 1} {
			job.Part, job.Parts = part, 3
			images += mustRun(t, job).Images
		}
		if images != 3*testInputs {
			t.Errorf("the parts report %d images", images)
		}
		want.mustMatch(t, job.Output, "one part at a time")

		for range 10 {
			job := newJob(t, inputs, layout)
			job.system = withoutSyncs
			var group sync.WaitGroup
			for _, share := range [][2]int{{0, 3}, {1, 3}, {2, 3}, {0, 3}, {1, 3}, {2, 3}, {0, 1}, {0, 20}} {
				part := *job
				part.Part, part.Parts = share[0], share[1]
				group.Go(func() {
					if _, err := part.Run(t.Context()); err != nil {
						t.Errorf("part %v: %v", share, err)
					}
				})
			}
			group.Wait()
			want.mustMatch(t, job.Output, "all parts at once, twice over")
		}
	})
}

func TestOnlyOneOfTwoDifferentJobsGetsTheFolder(t *testing.T) {
	t.Parallel()
	inputs := newInputs(t, testInputs)
	winner := newJob(t, inputs, Shards)
	want, loser := unbroken(t, winner), *winner
	loser.Options.Quality = 10
	loser.system = hooked(func(op string, _ ...string) error {
		if op == "link" {
			mustRun(t, winner)
		}
		return nil
	})
	_, err := loser.Run(t.Context())
	wantError(t, err, "was started with --quality 75")
	want.mustMatch(t, winner.Output, "after the race")
}
