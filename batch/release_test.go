package batch

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// earlier returns the job that wrote a stored dataset, on copies of it and of its inputs. One of those is skipped.
func earlier(t *testing.T, name string) (job *Job, files snapshot) {
	t.Helper()
	job, files = new(storedDatasets[name].job), takeSnapshot(t, filepath.Join(storedDir, name))
	job.Inputs, job.Output, job.system = []string{t.TempDir()}, t.TempDir(), withoutSyncs
	takeSnapshot(t, filepath.Join(storedDir, "inputs")).plant(t, job.Inputs[0])
	files.plant(t, job.Output)
	return job, files
}

func TestTheSameCommandLeavesAnEarlierReleasesDatasetAlone(t *testing.T) {
	t.Parallel()
	for name := range storedDatasets {
		job, files := earlier(t, name)
		for _, job.Append = range []bool{false, true} {
			if s := mustRun(t, job); s.Images != 4 || s.Resumed != 4 || s.Failed != 1 {
				t.Errorf("%s: got %+v", name, s)
			}
			files.mustMatch(t, job.Output, name)
		}
	}

	files, photos := takeSnapshot(t, filepath.Join(storedDir, "v2-appended")), takeSnapshot(t, filepath.Join(storedDir, "inputs"))
	job, _ := quickJob(t, Shards, t.TempDir())
	job.MaxSide, job.Shuffle, job.Seed, job.ShardSize, job.Keep = 48, true, 3, 2, []string{"masks/*", "notes.json"}
	files.plant(t, job.Output)
	snapshot{
		"cats/full.jpg": photos["cats/full.jpg"], "cats/full.txt": "a caption", "masks/full.png": "a mask",
		"dogs/grey.png": photos["dogs/grey.png"], "dogs/cut.jpg": photos["dogs/cut.jpg"], "notes.json": "first",
	}.plant(t, job.Inputs[0])
	mustRun(t, job)
	files.mustMatch(t, job.Output, "after the first command")

	job.Append = true
	putPhotos(t, job.Inputs[0], "owls/new.jpg")
	mustRun(t, job)
	files.mustRemain(t, job.Output, "after an append")
	if got := labelled(t, job.Output); !strings.HasSuffix(got, "cats/turned.v2.JPEG:0 owls/new.jpg:3") {
		t.Errorf("got %s", got)
	}
}

func TestAnEarlierEncodersDatasetIsAppendedTo(t *testing.T) {
	t.Parallel()
	for name := range storedDatasets {
		job, files := earlier(t, name)
		before := labelled(t, job.Output)
		putPhotos(t, job.Inputs[0], "cats/new.jpg", "dogs/cut.jpg")
		job.Append = true
		mustRun(t, job)
		files.mustRemain(t, job.Output, name)
		wantLabelled(t, job.Output, before+" cats/new.jpg:0 dogs/cut.jpg:1")
	}
}

func TestAnEarlierReleasesDatasetIsKeptWhereTodaysJobDiffers(t *testing.T) {
	t.Parallel()
	const keep = "use it as it is"
	for name, c := range map[string]struct {
		change snapshot
		want   []string
	}{
		"a caption travels": {snapshot{"cats/full.txt": "a cat"}, []string{"without a caption", "full.jpg", keep}},
		"another input":     {snapshot{"cats/more.jpg": "x"}, []string{"5 inputs, and now there are 6", keep}},
		"another numbering": {snapshot{"bats/notes.md": ""}, []string{`it has cats/full.jpg with the label 0, "cats" where this job has cats/full.jpg with the label 1`, keep}},
		"the listing stops": {nil, []string{"labels.txt", keep}},
		"a retry would mix": {snapshot{"dogs/cut.jpg": string(photoFile(t, "a.jpg", 1, 8, 8))}, []string{"shard-000000.tar", "encoder revision 1", "--append"}},
	} {
		job, files := earlier(t, "v1-shards")
		if c.change.plant(t, job.Inputs[0]); c.change == nil {
			job.Labels = filepath.Join(t.TempDir(), "labels.txt")
		}
		_, err := job.Run(t.Context())
		wantError(t, err, c.want...)
		files.mustMatch(t, job.Output, name)
	}
}

func TestAShardNeverMixesTwoEncoders(t *testing.T) {
	t.Parallel()
	for _, appends := range []bool{false, true} {
		job, files := earlier(t, "v1-shards")
		want, path := labelled(t, job.Output), filepath.Join(job.Output, "shard-000000.tar")
		damaged := bytes.Replace([]byte(files["shard-000000.tar"]), []byte("RQMF"), []byte("rqmf"), 1)
		writeFile(t, path, damaged)
		job.Append = appends
		_, err := job.Run(t.Context())
		if wantError(t, err, "encoder revision 1", "delete it"); !bytes.Equal(readFile(t, path), damaged) {
			t.Error("the shard was changed")
		}
		check(t, os.Remove(path))
		mustRun(t, job)
		wantLabelled(t, job.Output, want)
	}
}
