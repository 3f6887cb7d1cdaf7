package batch

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"image/jpeg"
	"image/png"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/synth"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

const (
	testInputs    = 10
	testShardSize = 4 // so there are three shards, and the last is short
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("got error %v, want one with %q", err, part)
		}
	}
}

func writeFile(t testing.TB, path string, data []byte) {
	t.Helper()
	check(t, os.MkdirAll(filepath.Dir(path), 0o777))
	check(t, os.WriteFile(path, data, 0o666))
}

func readFile(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	check(t, err)
	return data
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// photoFile returns a PNG or a JPEG, as the name says.
func photoFile(t testing.TB, name string, seed, width, height int) []byte {
	t.Helper()
	var file bytes.Buffer
	if img := synth.Photo(uint64(seed), width, height); strings.HasSuffix(name, ".png") {
		check(t, png.Encode(&file, img))
	} else {
		check(t, jpeg.Encode(&file, img, &jpeg.Options{Quality: 90}))
	}
	return file.Bytes()
}

// inputName returns the name of input i of [newInputs].
func inputName(i int) string {
	return fmt.Sprintf("%s/%03d.%s", []string{"cats", "dogs"}[min(i/5, 1)], i, []string{"png", "jpg"}[i%2])
}

// newInputs returns a folder of n small images in two classes.
func newInputs(t testing.TB, n int) string {
	t.Helper()
	folder := filepath.Join(t.TempDir(), "in")
	for i := range n {
		writeFile(t, filepath.Join(folder, inputName(i)), photoFile(t, inputName(i), i, 24+i%20, 17+i%7))
	}
	return folder
}

func newJob(t testing.TB, inputs string, layout Layout) *Job {
	t.Helper()
	return &Job{Inputs: []string{inputs}, Output: filepath.Join(t.TempDir(), "out"), Layout: layout, Workers: 2, ShardSize: testShardSize}
}

func mustRun(t testing.TB, job *Job) Summary {
	t.Helper()
	summary, err := job.Run(t.Context())
	check(t, err)
	return summary
}

func inBothLayouts(t *testing.T, test func(t *testing.T, layout Layout)) {
	t.Helper()
	for _, layout := range []Layout{Shards, Files} {
		t.Run(string(layout), func(t *testing.T) { test(t, layout) })
	}
}

// A snapshot is the content of every file in a folder.
type snapshot map[string]string

func takeSnapshot(t testing.TB, folder string) snapshot {
	t.Helper()
	files := snapshot{}
	check(t, fs.WalkDir(os.DirFS(folder), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			files[name] = string(readFile(t, filepath.Join(folder, name)))
		}
		return err
	}))
	return files
}

// unbroken returns what the job writes in a folder of its own.
func unbroken(t testing.TB, job *Job) snapshot {
	t.Helper()
	fresh := *job
	fresh.Output, fresh.system, fresh.OnSkip, fresh.OnProgress = filepath.Join(t.TempDir(), "out"), nil, nil, nil
	mustRun(t, &fresh)
	return takeSnapshot(t, fresh.Output)
}

func (want snapshot) mustMatch(t testing.TB, folder, when string) {
	t.Helper()
	got := takeSnapshot(t, folder)
	if names, wanted := slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(want)); !slices.Equal(names, wanted) {
		t.Fatalf("%s: got files %q, want %q", when, names, wanted)
	}
	for name := range want {
		if got[name] != want[name] {
			t.Fatalf("%s: %s has other bytes", when, name)
		}
	}
}

func (files snapshot) plant(t testing.TB, folder string) {
	t.Helper()
	for name, content := range files {
		writeFile(t, filepath.Join(folder, name), []byte(content))
	}
}

// mustRemain checks that a folder still has these files, among others. The card follows the dataset.
func (files snapshot) mustRemain(t testing.TB, folder, when string) {
	t.Helper()
	for name, content := range files {
		if name != shard.CardName && string(readFile(t, filepath.Join(folder, name))) != content {
			t.Fatalf("%s: %s was changed", when, name)
		}
	}
}

// quickJob is a job that leaves out syncing, and collects its warnings.
func quickJob(t testing.TB, layout Layout, inputs ...string) (job *Job, warnings *string) {
	t.Helper()
	job, warnings = newJob(t, "", layout), new(string)
	job.Inputs, job.system, job.OnWarning = inputs, withoutSyncs, func(message string) { *warnings += message + "\n" }
	return job, warnings
}

func wantWarning(t *testing.T, warnings *string, parts ...string) {
	t.Helper()
	if len(parts) == 0 && *warnings != "" {
		t.Fatalf("got the warnings %q", *warnings)
	}
	wantError(t, errors.New(*warnings), parts...)
	*warnings = ""
}

// putPhotos writes a different photo under each name, which is its seed.
func putPhotos(t testing.TB, folder string, names ...string) string {
	t.Helper()
	for _, name := range names {
		writeFile(t, filepath.Join(folder, name), photoFile(t, name, int(crc32.ChecksumIEEE([]byte(name))), 24, 16))
	}
	return folder
}

// labelled returns each image of a dataset as "name:class", in order.
func labelled(t testing.TB, folder string) string {
	t.Helper()
	d := mustOpen(t, folder)
	var all []string
	for i := range d.Len() {
		_, err := d.Bytes(i)
		check(t, err)
		all = append(all, fmt.Sprint(d.Entry(i).Name, ":", d.Entry(i).Label))
	}
	return strings.Join(all, " ")
}

func wantLabelled(t testing.TB, folder, want string) {
	t.Helper()
	if got := labelled(t, folder); got != want {
		t.Fatalf("got  %s\nwant %s", got, want)
	}
}

// inspect checks a dataset as verify does.
func inspect(t testing.TB, folder string) (soundImages int, faults []error) {
	t.Helper()
	d, err := dataset.Open(t.Context(), folder, bucket.Options{})
	check(t, err)
	defer d.Close()
	faults, _ = d.Faults()
	for _, m := range d.Images {
		if _, err := m.Shard.ReadSample(m.Entry, new([]byte)); err != nil {
			faults = append(faults, m.Blame(err))
		} else {
			soundImages++
		}
	}
	return soundImages, faults
}
