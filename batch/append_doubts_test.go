package batch

import (
	"archive/tar"
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func TestAppendReadsAListOfSynsetsAsTheFirstJobDid(t *testing.T) {
	t.Parallel()
	job, _ := quickJob(t, Shards, putPhotos(t, t.TempDir(), "n1/1.jpg"))
	job.Classes = filepath.Join(t.TempDir(), "synsets")
	writeFile(t, job.Classes, []byte("n2 goldfish\nn1 tench, Tinca tinca\n"))
	mustRun(t, job)
	putPhotos(t, job.Inputs[0], "n2/2.jpg")
	job.Append = true
	mustRun(t, job)
	wantLabelled(t, job.Output, "n1/1.jpg:1 n2/2.jpg:0")
	if classes := mustOpen(t, job.Output).Classes(); !slices.Equal(classes, []string{"n2", "n1"}) {
		t.Errorf("got the classes %q", classes)
	}
}

func TestAppendNeedsANameForEveryStoredNumber(t *testing.T) {
	t.Parallel()
	lists := t.TempDir()
	snapshot{"labels": "1.jpg 500\n2.jpg 500\n", "classes": "500\n"}.plant(t, lists)
	job, _ := quickJob(t, Shards, putPhotos(t, t.TempDir(), "1.jpg"))
	job.Labels = filepath.Join(lists, "labels")
	mustRun(t, job)
	putPhotos(t, job.Inputs[0], "2.jpg")
	job.Append, job.Classes = true, filepath.Join(lists, "classes")
	_, err := job.Run(t.Context())
	wantError(t, err, "has the label 500", "names only the classes 0 to 0")
}

func TestAppendDoesNotRepeatAClassThatIsNotUTF8(t *testing.T) {
	t.Parallel()
	tarOf := func(name string) string {
		var archive bytes.Buffer
		photo, w := photoFile(t, name, 1, 24, 16), tar.NewWriter(&archive)
		for _, name := range []string{"caf\xe9/" + name, "dogs/d" + name} {
			check(t, w.WriteHeader(&tar.Header{Name: name, Size: int64(len(photo))}))
			_, err := w.Write(photo)
			check(t, err)
		}
		check(t, w.Close())
		path := filepath.Join(t.TempDir(), "in.tar")
		writeFile(t, path, archive.Bytes())
		return path
	}
	job, _ := quickJob(t, Shards, tarOf("1.jpg"))
	_, err := job.Run(t.Context())
	wantError(t, err, "is not UTF-8", "--encoding")
	job.Encoding = "latin1"
	mustRun(t, job)
	job.Append, job.Inputs = true, []string{tarOf("2.jpg")}
	mustRun(t, job)
	wantLabelled(t, job.Output, "café/1.jpg:0 dogs/d1.jpg:1 café/2.jpg:0 dogs/d2.jpg:1")
}

func TestAppendWarnsOfMovedImagesAndNewCaptions(t *testing.T) {
	t.Parallel()
	job, _, warnings := grown(t, Shards)
	in := job.Inputs[0]
	check(t, os.Rename(filepath.Join(in, "cats", "2.jpg"), filepath.Join(in, "dogs", "2.jpg")))
	writeFile(t, filepath.Join(in, "dogs", "3.txt"), []byte("a dog"))
	_, err := job.Run(t.Context())
	wantError(t, err, "moved to another class: 1,", "--label-kind class")
	job.LabelKind = OneClass
	mustRun(t, job)
	wantWarning(t, warnings, "moved to another folder: 1, such as "+filepath.Join(in, "dogs", "2.jpg"),
		"has changed, come or gone: 1, such as "+filepath.Join(in, "dogs", "3.jpg"))
}

func TestAppendWarnsOfEditedCaptions(t *testing.T) {
	t.Parallel()
	for _, layout := range []Layout{Shards, Files} {
		in := putPhotos(t, t.TempDir(), "1.jpg", "2.jpg")
		caption := func(name, text string) { writeFile(t, filepath.Join(in, name), []byte(text)) }
		job, warnings := quickJob(t, layout, in)
		caption("1.txt", "a cat")
		caption("2.txt", "a dog")
		mustRun(t, job)
		caption("1.txt", "a cat")
		caption("2.txt", "a fox")
		putPhotos(t, in, "3.jpg")
		job.Append = true
		mustRun(t, job)
		wantWarning(t, warnings, "caption or other file has changed, come or gone: 1, such as "+filepath.Join(in, "2.jpg"))
	}
}

func TestAppendKnowsRowsOfParquetUnderALongerName(t *testing.T) {
	t.Parallel()
	job, _ := quickJob(t, Shards, parquetData("hub/data"))
	mustRun(t, job)
	want := takeSnapshot(t, job.Output)
	job.Append, job.Inputs = true, []string{parquetData("hub")}
	mustRun(t, job)
	want.mustMatch(t, job.Output, "after appending the same rows")
}

func TestAnAppendsSummaryHasOnlyTheLabelsThatAreStored(t *testing.T) {
	t.Parallel()
	job, warnings := quickJob(t, Shards, putPhotos(t, t.TempDir(), "1.jpg", "2.jpg"))
	mustRun(t, job)
	job.Labels = filepath.Join(t.TempDir(), "labels.txt")
	writeFile(t, job.Labels, []byte("1.jpg 7\n2.jpg 8\n3.jpg 9\n"))
	_, err := job.Run(t.Context())
	wantError(t, err, "to relabel it")

	job.Append, job.LabelKind = true, OneClass
	if got := mustRun(t, job).Classes; got.Count != 0 {
		t.Errorf("with nothing to add, got %+v", got)
	}
	wantWarning(t, warnings)
	putPhotos(t, job.Inputs[0], "3.jpg")
	for range 2 {
		if got := mustRun(t, job).Classes; got.Count != 1 || got.First[0] != "9" {
			t.Errorf("with one image added, got %+v", got)
		}
	}
}

func TestAnAppendsSummaryCountsTheLabelsOfAShardThatItMends(t *testing.T) {
	t.Parallel()
	job, _ := quickJob(t, Shards, putPhotos(t, t.TempDir(), "1.jpg", "2.jpg"))
	job.Labels, job.Append = filepath.Join(t.TempDir(), "labels.txt"), true
	writeFile(t, job.Labels, []byte("1.jpg 7\n2.jpg 8\n"))
	mustRun(t, job)
	check(t, os.Remove(filepath.Join(job.Output, "shard-000000.tar")))
	if got := mustRun(t, job).Classes; got.Count != 2 {
		t.Errorf("got %+v", got)
	}
}
