package train_test

import (
	"bytes"
	"fmt"
	"image"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/rqmf/rqmf/internal/fixtures/testimages"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/resize"
	"github.com/rqmf/rqmf/internal/profile"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// photos returns every fifth ImageNet photo at a short side of 256, and its file at the default quality.
func photos(b *testing.B) (images []*raster.Image, files [][]byte) {
	encoder := must(profile.NewEncoder(profile.Options{Profile: profile.Train}, nil, 1))
	paths := must(filepath.Glob(filepath.Join(testimages.Dir(b, "imagenet"), "*")))
	for i := 0; i < len(paths); i += 5 {
		img, _, err := imagefile.Decode(must(os.ReadFile(paths[i])), imagefile.Options{Want: raster.YCbCr444})
		images = append(images, resize.ShortSide(must(img, err), 256, raster.YCbCr420))
		files = append(files, must(encoder.Encode(b.Context(), images[i/5])).Data)
	}
	return images, files
}

func BenchmarkEncode(b *testing.B) {
	images, _ := photos(b)
	for iterations := range 2 {
		encoder := must(profile.NewEncoder(profile.Options{Profile: profile.Train, Iterations: &iterations}, nil, 1))
		b.Run(fmt.Sprint("iterations=", iterations), func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				must(encoder.Encode(b.Context(), images[i%len(images)]))
			}
		})
	}
}

// BenchmarkCrop decodes to planes a part of the size that a random resized crop usually has.
func BenchmarkCrop(b *testing.B) {
	_, files := photos(b)
	var c profile.Cropper
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		must(c.Decode(files[i%len(files)], image.Rect(0, 0, 200, 195).Add(image.Pt(i%57, i%61))))
	}
}

// BenchmarkDecode times file to RGB, and by turns libjpeg on the same pictures at
// quality 90. It reports each one's best round, and needs cjpeg and a C compiler.
func BenchmarkDecode(b *testing.B) {
	images, files := photos(b)
	folder := b.TempDir()
	timer := filepath.Join(folder, "libjpeg_time")
	must(exec.CommandContext(b.Context(), "cc", "-O2", "-o", timer, "../../image/jpeg/testdata/libjpeg_time.c", "-ljpeg").Output())
	var paths []string
	for i, img := range images {
		paths = append(paths, filepath.Join(folder, fmt.Sprint(i)))
		cjpeg, kind := exec.CommandContext(b.Context(), "cjpeg", "-quality", "90", "-outfile", paths[i]), 6
		if img.Layout == raster.Grey {
			kind = 5
		}
		cjpeg.Stdin = bytes.NewReader(append(fmt.Appendf(nil, "P%d %d %d 255\n", kind, img.Width, img.Height), img.Pack(nil)...))
		must(cjpeg.Output())
	}
	var pixels profile.Pixels
	ours, theirs := 1e9, 1e9
	for b.Loop() {
		start := time.Now()
		for _, file := range files {
			pixels = must(profile.Decoder{Workers: 1}.Decode(pixels.Pix, file))
		}
		ours = min(ours, time.Since(start).Seconds())
		seconds := must(exec.CommandContext(b.Context(), timer, paths...).Output())
		theirs = min(theirs, must(strconv.ParseFloat(string(bytes.TrimSpace(seconds)), 64)))
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(1000*ours/float64(len(files)), "ms/photo")
	b.ReportMetric(1000*theirs/float64(len(files)), "libjpeg-ms/photo")
	b.ReportMetric(theirs/ours, "times-as-fast")
}
