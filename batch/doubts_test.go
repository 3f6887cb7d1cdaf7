package batch

import (
	"bytes"
	"image"
	"image/png"
	"path/filepath"
	"strings"
	"testing"
)

func putPNG(t *testing.T, path string, img image.Image) {
	var file bytes.Buffer
	check(t, png.Encode(&file, img))
	writeFile(t, path, file.Bytes())
}

func TestOnlyAShrunkImageLeavesItsMembersOutOfScale(t *testing.T) {
	t.Parallel()
	in := putPhotos(t, t.TempDir(), "a.jpg", "b.jpg")
	writeFile(t, filepath.Join(in, "a.txt"), []byte("a caption"))
	writeFile(t, filepath.Join(in, "b.json"), []byte("{}"))
	for side, want := range map[int][]string{24: nil, 23: {"b.jpg is shrunk", `"b.json"`}} {
		job, warnings := quickJob(t, Shards, in)
		job.MaxSide = side
		mustRun(t, job)
		wantWarning(t, warnings, want...)
	}
}

func TestAMaskDrawsOneWarning(t *testing.T) {
	t.Parallel()
	mask := image.NewGray(image.Rect(0, 0, 32, 32))
	copy(mask.Pix, bytes.Repeat([]byte{1}, 300))
	for name, want := range map[string]string{"a_mask.png": "named like masks", "a.png": "looks like a mask"} {
		in := putPhotos(t, t.TempDir(), "a.jpg")
		putPNG(t, filepath.Join(in, name), mask)
		job, warnings := quickJob(t, Shards, in)
		if mustRun(t, job); strings.Count(*warnings, "--keep") != 1 {
			t.Errorf("%s: got the warnings %q", name, *warnings)
		}
		wantWarning(t, warnings, want)
	}
}

func TestTheAdviceOnARangeFitsTheImage(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		pix       []byte
		rangeHigh int
		want      string
	}{
		{[]byte{1, 0, 14, 0}, 0, "such as --range 0,4095"},
		{[]byte{128, 0, 132, 0}, 0, "such as --range 32768,33792"},
		{[]byte{1, 0, 14, 0}, 255, "outside --range 0,255"},
	} {
		in := t.TempDir()
		putPNG(t, filepath.Join(in, "scan.png"), &image.Gray16{Pix: c.pix, Stride: 4, Rect: image.Rect(0, 0, 2, 1)})
		job, warnings := quickJob(t, Shards, in)
		job.RangeHigh = c.rangeHigh
		mustRun(t, job)
		wantWarning(t, warnings, "scan.png", c.want)
	}
}
