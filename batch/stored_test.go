package batch

import (
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"slices"
	"testing"

	"github.com/rqmf/rqmf/codec"
)

// These datasets are never rewritten: they are what released versions stored.
var storedDatasets = map[string]struct {
	job    Job
	pixels string // the SHA-256 of all its decoded images
}{
	"v1-shards": {Job{MaxSide: 80}, "93e8a6436446a59e3826d6a475c3690d749ef20f644c21d75611d935499d3654"},
	"v1-files":  {Job{MaxSide: 80, Layout: Files, Options: codec.Options{Profile: codec.Paper, Quality: 20}}, "6b463409bfc688b050edbbf85113866b86d2485e75bcfe790e874d0a8d036597"},
}

const storedDir = "../testdata/datasets"

func TestStoredDatasetsOpenWhole(t *testing.T) {
	t.Parallel()
	for name, stored := range storedDatasets {
		dataset, err := Open(filepath.Join(storedDir, name))
		check(t, err)
		var entries []string
		pixels := sha256.New()
		for i := range dataset.Len() {
			data, err := dataset.Bytes(i)
			check(t, err)
			decoded, err := codec.Decoder{}.Decode(nil, data)
			check(t, err)
			pixels.Write(decoded.Pix)
			e := dataset.Entry(i)
			entries = append(entries, fmt.Sprintln(e.Name, dataset.Classes()[e.Label], e.Width, e.Height, decoded.Orientation))
		}
		check(t, dataset.Close())
		want := []string{
			"cats/full.jpg cats 75 50 0\n", "cats/turned.v2.JPEG cats 61 47 6\n",
			"dogs/grey.png dogs 40 33 0\n", "dogs/large.webp dogs 80 54 0\n",
		}
		if !slices.Equal(entries, want) {
			t.Errorf("%s holds %q", name, entries)
		}
		if got := fmt.Sprintf("%x", pixels.Sum(nil)); got != stored.pixels {
			t.Errorf("%s: the pixels' hash is %s", name, got)
		}
	}
}

// This covers the readers and resizing, and runs on every kind of build.
func TestOtherBytesNeedAnotherEncoderRevision(t *testing.T) {
	t.Parallel()
	const revision, want = 2, "4a9d8af9fe10b279"
	images := sha256.New()
	for _, name := range []string{"v1-shards", "v1-files"} {
		job := storedDatasets[name].job
		job.Inputs, job.Output = []string{filepath.Join(storedDir, "inputs")}, t.TempDir()
		mustRun(t, &job)
		d := mustOpen(t, job.Output)
		for i := range d.Len() {
			data, err := d.Bytes(i)
			check(t, err)
			images.Write(data)
		}
	}
	if got := fmt.Sprintf("%.8x", images.Sum(nil)); got != want || codec.EncoderRevision != revision {
		t.Errorf("revision %d gives the hash %s, and revision %d gave %s", codec.EncoderRevision, got, revision, want)
	}
}

func TestStoredAppendedDataset(t *testing.T) {
	t.Parallel()
	folder := filepath.Join(storedDir, "v2-appended")
	d := mustOpen(t, folder)
	var entries []string
	for i := range d.Len() {
		img, err := d.Image(i)
		check(t, err)
		members, err := d.Members(i)
		check(t, err)
		width, height := d.OriginalSize(i)
		e := d.Entry(i)
		entries = append(entries, fmt.Sprintf("%s %s %v of %d x %d %s", e.Name, d.Classes()[e.Label], img.Bounds().Size(), width, height, members))
	}
	want := []string{
		"dogs/grey.png dogs (40,33) of 40 x 33 []",
		"cats/full.jpg cats (48,32) of 75 x 50 [{txt cats/full.txt a caption} {masks.png masks/full.png a mask}]",
		"bats/large.webp bats (48,33) of 103 x 70 []",
		"dogs/large.webp dogs (80,54) of 80 x 54 []",
		"cats/turned.v2.JPEG cats (47,61) of 61 x 47 []",
	}
	if notes, err := d.File("notes.json"); !slices.Equal(entries, want) || string(notes) != "second" {
		t.Errorf("it holds %q and the notes %q: %v", entries, notes, err)
	}
}

func TestStoredAnnotatedDataset(t *testing.T) {
	t.Parallel()
	d := mustOpen(t, filepath.Join(storedDir, "v3-annotated"))
	var samples []string
	content := sha256.New()
	for i := range d.Len() {
		data, err := d.Bytes(i)
		check(t, err)
		decoded, err := codec.Decoder{}.Decode(nil, data)
		check(t, err)
		members, err := d.Members(i)
		check(t, err)
		columns, err := d.Columns(i)
		check(t, err)
		profile, err := d.ColourProfile(i)
		check(t, err)
		content.Write(slices.Concat(decoded.Pix, profile))
		var suffixes []string
		for _, member := range members {
			suffixes = append(suffixes, member.Suffix)
			content.Write(member.Data)
		}
		samples = append(samples, fmt.Sprintf("%s %v %s %v %d", d.Entry(i).Name, d.ClassesOf(i), columns["note"], suffixes, len(profile)))
	}
	want := []string{
		`clear.png [0 1] "first" [row.json rqmf-alpha.png] 0`,
		`pages.tif [1] "second" [row.json rqmf-original] 0`,
		`wide.jpg [] "third" [row.json] 588`,
		`later.jpg [2] "fourth" [row.json] 0`,
	}
	if rows, err := d.File("rows.csv"); !slices.Equal(samples, want) || len(rows) != 120 || !slices.Equal(d.Classes(), []string{"a", "b", "c"}) {
		t.Errorf("it holds %q of the classes %q, and the rows %q: %v", samples, d.Classes(), rows, err)
	}
	if got := fmt.Sprintf("%.8x", content.Sum(nil)); got != "373e11844b049925" {
		t.Errorf("the hash of its pixels, profiles and members is %s", got)
	}
}
