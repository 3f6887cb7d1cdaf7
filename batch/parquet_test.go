package batch

import (
	"bytes"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func parquetData(name string) string {
	return filepath.Join("..", "internal", "input", "parquet", "testdata", filepath.FromSlash(name))
}

func openOutput(t *testing.T, job *Job) *Dataset {
	t.Helper()
	d, err := Open(job.Output)
	check(t, err)
	t.Cleanup(func() { check(t, d.Close()) })
	return d
}

func TestParquetGivesTheFoldersDataset(t *testing.T) {
	t.Parallel()
	reference := newJob(t, parquetData("folder"), Shards)
	mustRun(t, reference)
	want := openOutput(t, reference)
	for _, input := range []string{"hub/data", "snappy-dictionary.parquet", "zstd-v2.parquet", "gzip-mixed.parquet"} {
		job := newJob(t, parquetData(input), Shards)
		job.OnWarning = func(warning string) { t.Errorf("%s: %s", input, warning) }
		job.Parts = 3
		for job.Part = range job.Parts {
			mustRun(t, job)
		}
		job.Part, job.Parts = 0, 1
		if resumed := mustRun(t, job).Resumed; resumed != want.Len() {
			t.Errorf("%s: a second run kept %d images", input, resumed)
		}
		got := openOutput(t, job)
		for i := range want.Len() {
			gotBytes, err := got.Bytes(i)
			check(t, err)
			wantBytes, err := want.Bytes(i)
			if check(t, err); got.Entry(i) != want.Entry(i) || !bytes.Equal(gotBytes, wantBytes) {
				t.Errorf("%s: image %d is %+v, want the bytes of %+v", input, i, got.Entry(i), want.Entry(i))
			}
		}
		members, err := got.Members(2)
		check(t, err)
		if input == "hub/data" {
			takeSnapshot(t, reference.Output).mustMatch(t, job.Output, input)
		} else if len(members) != 1 || members[0].Suffix != "json" || string(members[0].Data) != `{"row":[2,2]}` {
			t.Errorf("%s: the other columns came as %q", input, members)
		}
	}
}

func TestParquetColumnsByFlag(t *testing.T) {
	t.Parallel()
	job := newJob(t, parquetData("two-labels.parquet"), Files)
	_, err := job.Run(t.Context())
	wantError(t, err, job.Inputs[0], "--label-column")
	job.LabelColumn = "fine"
	mustRun(t, job)
	d := openOutput(t, job)
	if got := fmt.Sprint(d.Classes(), d.Entry(0).Label, d.Entry(1).Label, " ", d.Entry(3).Name); got != "[bee ant cow] 2 -1 two-labels-000003" {
		t.Errorf("got %s", got)
	}

	job = newJob(t, parquetData("two-images.parquet"), Shards)
	job.ImageColumn = "a"
	var skipped string
	job.OnSkip = func(_ string, cause error) { skipped = cause.Error() }
	mustRun(t, job)
	if d = openOutput(t, job); !slices.Equal(d.Classes(), []string{"cat", "dog"}) || d.Len() != 2 || d.Entry(0).Label != 1 || !strings.Contains(skipped, "row 1") {
		t.Errorf("got %d images of the classes %q, and skipped one as %q", d.Len(), d.Classes(), skipped)
	}
}

func TestParquetThatIsCutOrDamagedEndsTheJob(t *testing.T) {
	t.Parallel()
	whole := readFile(t, parquetData("plain-checked.parquet"))
	damaged := slices.Clone(whole)
	damaged[bytes.LastIndex(whole, []byte("IDAT"))+8]++
	for cause, content := range map[string][]byte{"cut short": whole[:len(whole)/2], "is damaged": damaged} {
		path := filepath.Join(t.TempDir(), "data.parquet")
		writeFile(t, path, content)
		job := newJob(t, filepath.Dir(path), Shards)
		job.OnSkip = func(name string, cause error) { t.Errorf("%s was taken for a bad image: %v", name, cause) }
		_, err := job.Run(t.Context())
		wantError(t, err, path, cause)
	}
}

func TestParquetSplitsAreNotMixed(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	for i, split := range []string{"test", "train"} {
		content := readFile(t, parquetData(fmt.Sprintf("hub/data/train-%05d-of-00002.parquet", i)))
		writeFile(t, filepath.Join(folder, "data", split+"-00000-of-00001.parquet"), content)
	}
	job := newJob(t, folder, Shards)
	_, err := job.Run(t.Context())
	wantError(t, err, "--include 'data/train-*'", "--include 'data/test-*'")
	if job.Include = []string{"data/train-*"}; mustRun(t, job).Images != 6 {
		t.Error("the message's pattern takes other images")
	}
}

func TestParquetWithoutPathsOrClassNames(t *testing.T) {
	t.Parallel()
	job, _ := quickJob(t, Shards, parquetData("no-paths.parquet"))
	_, err := job.Run(t.Context())
	wantError(t, err, "the label 5000000", "--label-kind class")
	job.LabelKind = OneClass
	mustRun(t, job)
	wantLabelled(t, job.Output, "own.png:5000000 b.png:7")
}
