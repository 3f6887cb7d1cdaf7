package batch

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
)

func TestACutShardGivesNoWrongLabel(t *testing.T) {
	t.Parallel()
	out := compressed(t, nil, "cats/1.jpg", "dogs/1.jpg")
	path := filepath.Join(out, "shard-000000.tar")
	sound := readFile(t, path)
	for end := 0; end < len(sound); end += 256 {
		writeFile(t, path, sound[:end])
		for _, opened := range []string{out, path} {
			if d, err := Open(opened); err == nil {
				if d.Len() != 2 || d.Entry(0).Label != 0 || d.Entry(1).Label != 1 {
					t.Errorf("cut at %d, %s opens with other images or labels", end, opened)
				}
				check(t, d.Close())
			}
		}
	}
}

func TestEveryReaderChecksASampleAgainstItsIndex(t *testing.T) {
	t.Parallel()
	for layout, swap := range map[Layout]func(out string){
		Files: func(out string) {
			writeFile(t, filepath.Join(out, "cats/1.rqmf"), readFile(t, filepath.Join(out, "dogs/1.rqmf")))
		},
		Shards: func(out string) {
			path := filepath.Join(out, "shard-000000.tar")
			writeFile(t, path, bytes.Replace(readFile(t, path), []byte("a cat"), []byte("a rat"), 1))
		},
	} {
		out := compressed(t, func(j *Job) {
			j.Layout = layout
			snapshot{"cats/1.txt": "a cat", "dogs/1.txt": "a dog"}.plant(t, j.Inputs[0])
		}, "cats/1.jpg", "dogs/1.jpg")
		swap(out)
		d, err := dataset.Open(t.Context(), out, bucket.Options{})
		check(t, err)
		var reader dataset.Reader
		for i, m := range d.Images {
			_, byNumber := mustOpen(t, out).Bytes(i)
			_, byLocation := reader.Image(t.Context(), m.Shard.Address(), m.AppendLocation(nil), new([]byte))
			sample, withMembers := reader.Sample(t.Context(), m.Shard.Address(), m.AppendLocation(nil), new([]byte))
			for _, err := range []error{byNumber, byLocation, withMembers} {
				if (i == 0) != errors.Is(err, codec.ErrDamaged) || i == 1 && err != nil {
					t.Errorf("%s, image %d: got %v", layout, i, err)
				}
			}
			if i == 1 && string(sample.Extras[0].Data) != "a dog" {
				t.Errorf("%s: got the members %q", layout, sample.Extras)
			}
		}
		reader.Close()
		d.Close()
	}
}

func TestASwappedImageIsNotRescued(t *testing.T) {
	t.Parallel()
	job, _ := quickJob(t, Files, putPhotos(t, t.TempDir(), "a.jpg", "b.jpg"))
	mustRun(t, job)
	writeFile(t, filepath.Join(job.Output, "a.rqmf"), readFile(t, filepath.Join(job.Output, "b.rqmf")))
	writeFile(t, filepath.Join(job.Inputs[0], "a.jpg"), nil)
	if s := mustRun(t, job); s.Images != 1 || s.Failed != 1 {
		t.Errorf("got %+v", s)
	}
}

func TestOneShardDoesNotMakeAnotherJobsManifestDamaged(t *testing.T) {
	t.Parallel()
	job, _ := quickJob(t, Shards, newInputs(t, testInputs))
	stray := unbroken(t, job)["shard-000000.tar"]
	job.Options.Quality = 10
	mustRun(t, job)
	snapshot{"shard-000000.tar": stray}.plant(t, job.Output)
	want := takeSnapshot(t, job.Output)
	job.Options.Quality = 0
	_, err := job.Run(t.Context())
	wantError(t, err, "shard-000001.tar")
	want.mustMatch(t, job.Output, "after the refusal")
}

func TestAManifestsClaimCostsNoMemory(t *testing.T) {
	out := compressed(t, nil, "a.jpg")
	check(t, os.Rename(filepath.Join(out, "shard-000000.tar"), filepath.Join(out, "shard-000007.tar")))
	path := filepath.Join(out, "manifest.json")
	claim := strings.NewReplacer(`"inputs": 1`, `"inputs": 16000000`, `"shards": 1`, `"shards": 4000000`)
	writeFile(t, path, []byte(claim.Replace(string(readFile(t, path)))))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	d, err := dataset.Open(t.Context(), out, bucket.Options{})
	check(t, err)
	defer d.Close()
	runtime.ReadMemStats(&after)
	faults, files := d.Faults()
	if used := after.TotalAlloc - before.TotalAlloc; len(faults) != 3 || files != 4_000_000 || used > 10e6 {
		t.Fatalf("got %d faults in %d files, for %d bytes", len(faults), files, used)
	}
	wantError(t, faults[2], "shard-000008.tar", "shard-3999999.tar")
}
