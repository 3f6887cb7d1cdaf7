package batch

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"image"
	"image/png"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestSummaryDescribesTheClasses(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, name := range strings.Fields("train/a/0.jpg train/b/1.jpg train/c/2.jpg val/a/3.jpg val/c/4.jpg") {
		writeFile(t, filepath.FromSlash(name), photoFile(t, name, 1, 16, 16))
	}
	writeFile(t, "labels.txt", []byte("3.jpg 970\n4.jpg 65\n"))
	for _, c := range []struct {
		job    Job
		want   Classes
		ofLast int
	}{
		{Job{Inputs: []string{"train"}, Output: "packed"}, Classes{Count: 3, First: [5]string{"a", "b", "c"}, Source: "folders", Kind: OneClass}, 2},
		{Job{Inputs: []string{"val"}, Output: "same", Classes: "packed"}, Classes{Count: 3, First: [5]string{"a", "b", "c"}, Source: "folders", Kind: OneClass}, 2},
		{Job{Inputs: []string{"val"}, Output: "bare", Labels: "labels.txt"}, Classes{Count: 2, First: [5]string{"65", "970"}, Source: "labels.txt", Kind: OneClass}, 65},
		{Job{Inputs: []string{"val"}, Output: "none", NoLabels: true}, Classes{}, -1},
	} {
		c.job.OnWarning = func(message string) { t.Errorf("%s: %s", c.job.Output, message) }
		summary, err := c.job.Run(t.Context())
		check(t, err)
		d, err := Open(c.job.Output)
		check(t, err)
		if last := d.Entry(d.Len() - 1).Label; summary.Classes != c.want || last != c.ofLast {
			t.Errorf("%s: classes %+v and a last label of %d, want %+v and %d", c.job.Output, summary.Classes, last, c.want, c.ofLast)
		}
		d.Close()
	}
	_, err := (&Job{Inputs: []string{"val"}, Output: "out", Classes: "bare"}).Run(t.Context())
	wantError(t, err, "bare has no class names")
}

// labelsOf gives each image's label and columns, in the order of the names.
func labelsOf(t *testing.T, folder string) string {
	t.Helper()
	d := mustOpen(t, folder)
	var all []string
	for i := range d.Len() {
		text := d.Entry(i).Name + "="
		for _, class := range d.ClassesOf(i) {
			text += d.Classes()[class] + "+"
		}
		if number, ok := d.Number(i); ok {
			text += fmt.Sprint(number)
		}
		columns, err := d.Columns(i)
		check(t, err)
		all = append(all, text+string(columns["note"]))
	}
	slices.Sort(all)
	return fmt.Sprint(d.LabelKind(), all)
}

func TestEachKindSurvivesCopiesMergesAppendsAndShuffles(t *testing.T) {
	t.Parallel()
	for kind, c := range map[LabelKind]struct{ first, more, want string }{
		Multi:  {"a.jpg,dog|cat,x\nb.jpg,,y\n", "c.jpg,ant|dog,z\n", `multi[a.jpg=cat+dog+"x" b.jpg="y" c.jpg=dog+ant+"z"]`},
		Number: {"a.jpg,-1,x\nb.jpg,,y\n", "c.jpg,-35,z\n", `number[a.jpg=-1"x" b.jpg="y" c.jpg=-35"z"]`},
	} {
		inputs := func(rows string, names ...string) string {
			folder := putPhotos(t, t.TempDir(), names...)
			writeFile(t, filepath.Join(folder, "of_"+names[0][:1]+".csv"), []byte("file,label,note\n"+rows))
			return folder
		}
		run := func(change func(*Job), inputs ...string) string {
			job, warnings := quickJob(t, Shards, inputs...)
			change(job)
			mustRun(t, job)
			wantWarning(t, warnings)
			return job.Output
		}
		asked, more := func(j *Job) { j.LabelKind = kind }, inputs(c.more, "c.jpg")
		first := run(asked, inputs(c.first, "a.jpg", "b.jpg"))
		merged := run(func(j *Job) { j.Shuffle, j.Layout = true, Files }, first, run(asked, more))
		appending, _ := quickJob(t, Shards, more)
		appending.Output, appending.Append = first, true
		mustRun(t, appending)
		for _, folder := range []string{merged, first, run(func(*Job) {}, first)} {
			if got := labelsOf(t, folder); got != c.want || len(mustOpen(t, folder).Files()) != 2 {
				t.Errorf("got %s, want %s and both tables", got, c.want)
			}
		}
	}
}

func TestKindsAreNotMixed(t *testing.T) {
	t.Parallel()
	classes, in := compressed(t, func(*Job) {}, "10/1.jpg", "20/2.jpg"), putPhotos(t, t.TempDir(), "3.jpg")
	writeFile(t, filepath.Join(in, "ages.csv"), []byte("file,label\n3.jpg,2.5\n"))
	job, _ := quickJob(t, Shards, classes, in)
	_, err := job.Run(t.Context())
	wantError(t, err, "--label-kind")
	job.Inputs, job.LabelKind = job.Inputs[:1], Number
	if mustRun(t, job); labelsOf(t, job.Output) != "number[10/1.jpg=10 20/2.jpg=20]" {
		t.Errorf("got %s", labelsOf(t, job.Output))
	}
	job.Inputs, job.Output, job.Append, job.LabelKind = []string{in}, classes, true, ""
	_, err = job.Run(t.Context())
	wantError(t, err, `kind "class"`, "--label-kind number")
}

func TestPNGsOfOneSizeAndChecksumAreToldApart(t *testing.T) {
	t.Parallel()
	// A chunk's own CRC cancels half of the file's, so a few hundred files have a pair.
	var files [2][]byte
	byCRC, random := map[uint32][]byte{}, rand.NewChaCha8([32]byte{})
	for tries := 0; files[0] == nil && tries < 5000; tries++ {
		var file bytes.Buffer
		picture := image.NewGray(image.Rect(0, 0, 8, 8))
		_, _ = random.Read(picture.Pix)
		check(t, (&png.Encoder{CompressionLevel: png.NoCompression}).Encode(&file, picture))
		crc := crc32.ChecksumIEEE(file.Bytes())
		files, byCRC[crc] = [2][]byte{byCRC[crc], file.Bytes()}, file.Bytes()
	}
	job, _ := quickJob(t, Shards, t.TempDir())
	path := filepath.Join(job.Inputs[0], "a.png")
	writeFile(t, path, files[0])
	mustRun(t, job)
	writeFile(t, path, files[1])
	_, err := job.Run(t.Context())
	wantError(t, err, "has changed")
	if job.Append = true; mustRun(t, job).Images != 2 {
		t.Error("the new image was taken for the stored one")
	}
}

func TestACopysFieldsLeaveOutWhatAPictureLacks(t *testing.T) {
	t.Chdir(t.TempDir())
	var cutout bytes.Buffer
	check(t, png.Encode(&cutout, image.NewNRGBA(image.Rect(0, 0, 16, 16))))
	writeFile(t, filepath.Join("in", "0.png"), cutout.Bytes())
	for _, job := range []Job{{Inputs: []string{"in"}, Output: "packed"}, {Inputs: []string{"packed"}, Output: "copy"}} {
		summary, err := job.Run(t.Context())
		check(t, err)
		if fields := summary.Findings.Fields; fields.Count != 0 {
			t.Errorf("%s has the fields %v", job.Output, fields)
		}
	}
}
