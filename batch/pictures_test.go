package batch

import (
	"bytes"
	"fmt"
	"image"
	"image/png"
	"os"
	"path/filepath"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/s3test"
	"github.com/rqmf/rqmf/internal/fixtures/synth"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/store/shard"
)

func putPNG(t *testing.T, path string, img image.Image) {
	var file bytes.Buffer
	check(t, png.Encode(&file, img))
	writeFile(t, path, file.Bytes())
}

// putRichPictures writes a cutout, a deep image, a mask, and two photos with one colour profile.
func putRichPictures(t *testing.T) (folder string) {
	folder = t.TempDir()
	bounds := image.Rect(0, 0, 48, 40)
	cutout, deep, mask := image.NewNRGBA(bounds), image.NewGray16(bounds), image.NewGray(bounds)
	for i := range cutout.Pix {
		cutout.Pix[i], deep.Pix[i/2], mask.Pix[i/4] = byte(i*7), byte(i*5), byte(i/2000)
	}
	for name, img := range map[string]image.Image{"cutout.png": cutout, "deep.png": deep, "map.png": mask} {
		putPNG(t, filepath.Join(folder, name), img)
	}
	for seed, format := range []string{"jpeg", "png"} {
		var file bytes.Buffer
		pix := raster.FromImage(synth.Photo(uint64(seed), 48, 40)).Pack(nil)
		check(t, imagefile.Picture{Pix: pix, Width: 48, Height: 40, ICC: synth.WideProfile()}.Write(&file, format))
		writeFile(t, filepath.Join(folder, fmt.Sprint("wide", seed, ".", format)), file.Bytes())
	}
	return folder
}

func wantBeside(t *testing.T, got Summary, in, out string) {
	t.Helper()
	if got.Beside.Bytes == 0 || got.Beside != (Beside{1, 2, 2, got.Beside.Bytes}) || got.Dropped != (Dropped{}) {
		t.Fatalf("it has %+v, and dropped %+v", got.Beside, got.Dropped)
	}
	var onDisk, beside int64
	for _, content := range takeSnapshot(t, out) {
		onDisk += int64(len(content))
	}
	d := mustOpen(t, out)
	for i := range d.Len() {
		e := d.Entry(i)
		members, err := d.Members(i)
		check(t, err)
		for _, m := range members {
			beside += int64(len(m.Data))
			if m.Suffix == shard.AlphaExt {
				_, err = imagefile.ParseTransparency(m.Data, image.Pt(e.Width, e.Height))
				check(t, err)
			} else if !bytes.Equal(m.Data, readFile(t, filepath.Join(in, e.Name))) {
				t.Errorf("%s has another original", e.Name)
			}
		}
		if profile, err := d.ColourProfile(i); err != nil || bytes.Equal(profile, synth.WideProfile()) != (e.Name[0] == 'w') {
			t.Errorf("%s has a profile of %d bytes: %v", e.Name, len(profile), err)
		}
	}
	if profiles, _ := os.ReadDir(filepath.Join(out, shard.ICCFolder)); len(profiles) != 1 || got.OutputBytes != onDisk || got.Beside.Bytes != beside {
		t.Errorf("there are %d profiles and %d bytes, %d of them beside the pictures; the summary is %+v", len(profiles), onDisk, beside, got)
	}
}

func TestWhatAPictureCannotHoldTravelsBesideIt(t *testing.T) {
	t.Parallel()
	inBothLayouts(t, func(t *testing.T, layout Layout) {
		in := putRichPictures(t)
		job, warnings := quickJob(t, layout, in)
		for range 2 {
			wantBeside(t, mustRun(t, job), in, job.Output)
		}
		wantWarning(t, warnings)
		for _, maxSide := range []int{0, 20} {
			again, _ := quickJob(t, Shards, job.Output)
			again.MaxSide = maxSide
			wantBeside(t, mustRun(t, again), in, again.Output)
		}
		grown, _ := quickJob(t, layout, putPhotos(t, t.TempDir(), "first.jpg"))
		mustRun(t, grown)
		grown.Inputs, grown.Append = []string{in}, true
		wantBeside(t, mustRun(t, grown), in, grown.Output)
	})
}

func TestFlattenKeepsThePictureAlone(t *testing.T) {
	t.Parallel()
	whole, _ := quickJob(t, Shards, putRichPictures(t))
	mustRun(t, whole)
	for _, input := range []string{whole.Inputs[0], whole.Output} {
		job, _ := quickJob(t, Shards, input)
		job.Flatten = true
		if got := mustRun(t, job); got.Beside != (Beside{Profiles: 2}) || got.Dropped != (Dropped{Alpha: 1, Depth: 1, Masks: 1}) {
			t.Errorf("%s: it has %+v, and dropped %+v", input, got.Beside, got.Dropped)
		}
	}
}

func TestALostColourProfileIsMended(t *testing.T) {
	t.Parallel()
	inBothLayouts(t, func(t *testing.T, layout Layout) {
		job, warnings := quickJob(t, layout, putRichPictures(t))
		mustRun(t, job)
		want, name := takeSnapshot(t, job.Output), filepath.Join(job.Output, shard.NewICCID(synth.WideProfile()).Path())
		for _, harm := range []func(){func() { check(t, os.Remove(name)) }, func() { writeFile(t, name, []byte("altered")) }} {
			harm()
			mustRun(t, job)
			wantWarning(t, warnings, "mending", ".icc")
			want.mustMatch(t, job.Output, "after mending")
		}
	})
}

func putDeep(t *testing.T, folder, name string, low, high int) {
	writeFile(t, filepath.Join(folder, name), fmt.Appendf(nil, "P2 2 1 65535 %d %d ", low, high))
}

func TestNarrowValuesStopAJobBeforeItWrites(t *testing.T) {
	t.Parallel()
	for want, ranges := range map[string][][2]int{
		"--range 0,4095": {{256, 900}, {40, 3584}}, "--range 32768,34000": {{32768, 33000}, {32900, 34000}}, "": {{256, 900}, {0, 60000}, {9, 50000}},
	} {
		in := putPhotos(t, t.TempDir(), "a.jpg", "b.png")
		for i, r := range ranges {
			putDeep(t, in, fmt.Sprint("scan", i, ".pgm"), r[0], r[1])
		}
		job, warnings := quickJob(t, Shards, in)
		if want == "" { // one dark frame
			mustRun(t, job)
			wantWarning(t, warnings, "scan0.pgm")
			continue
		}
		_, err := job.Run(t.Context())
		if wantError(t, err, "scan0.pgm", want); exists(filepath.Join(job.Output, shard.ManifestName)) {
			t.Error("the job has started")
		}
		_, err = fmt.Sscanf(want, "--range %d,%d", &job.RangeLow, &job.RangeHigh)
		check(t, err)
		mustRun(t, job)
		wantWarning(t, warnings)
	}
}

func TestAnAppendMayBringTheFirstRange(t *testing.T) {
	t.Parallel()
	in := putPhotos(t, t.TempDir(), "a.jpg")
	job, _ := quickJob(t, Shards, in)
	mustRun(t, job)
	putDeep(t, in, "b.pgm", 300, 4000)
	job.Append = true
	_, err := job.Run(t.Context())
	wantError(t, err, "--range 0,4095")
	job.RangeHigh = 4095
	mustRun(t, job)
	putDeep(t, in, "c.pgm", 3900, 4000)
	job.RangeHigh = 9000
	_, err = job.Run(t.Context())
	wantError(t, err, "has --range 0,4095")
	job.RangeHigh = 0
	mustRun(t, job)
	img, err := mustOpen(t, job.Output).Image(2)
	if check(t, err); img.(*image.Gray).Pix[0] < 200 {
		t.Errorf("the last image has the values %v", img.(*image.Gray).Pix)
	}
}

func TestArchivesAndS3KeepAllOfAPicture(t *testing.T) {
	s3test.Imitate(t, s3test.Pass)
	in := putRichPictures(t)
	for name, data := range packings(t, in) {
		archive := filepath.Join(t.TempDir(), name)
		writeFile(t, archive, data)
		up, _ := quickJob(t, Shards, archive)
		up.Output = "s3://test/" + name
		down, _ := quickJob(t, Files, up.Output)
		if first, again := mustRun(t, up), mustRun(t, up); first.Beside != again.Beside || first.OutputBytes != again.OutputBytes {
			t.Errorf("%s gave %+v, and then %+v", name, first, again)
		}
		wantBeside(t, mustRun(t, down), in, down.Output)
	}
}
