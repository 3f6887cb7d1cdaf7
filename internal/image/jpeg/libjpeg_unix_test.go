//go:build unix

package jpeg

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/rqmf/rqmf/internal/image/raster"
)

func processorSeconds(b *testing.B) float64 {
	b.Helper()
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return float64(usage.Utime.Nano()+usage.Stime.Nano()) / 1e9
}

// BenchmarkPhotos times file to planes, and by turns libjpeg from file to RGB.
// It reports the processor time of each one's best round.
func BenchmarkPhotos(b *testing.B) {
	timer := filepath.Join(b.TempDir(), "libjpeg_time")
	run(b, nil, "cc", "-O2", "-o", timer, "testdata/libjpeg_time.c", "-ljpeg")
	for _, c := range []struct {
		name        string
		want        raster.Layout
		progressive bool
	}{{"420", raster.YCbCr420, false}, {"RGB", raster.RGB, false}, {"progressive", raster.YCbCr420, true}} {
		b.Run(c.name, func(b *testing.B) {
			files, folder := photos(b), b.TempDir()
			var paths []string
			for i := range files {
				if c.progressive {
					files[i] = run(b, files[i], "jpegtran", "-progressive")
				}
				paths = append(paths, filepath.Join(folder, fmt.Sprint(i)))
				if err := os.WriteFile(paths[i], files[i], 0o600); err != nil {
					b.Fatal(err)
				}
			}
			ours, theirs := 1e9, 1e9
			for b.Loop() {
				start := processorSeconds(b)
				for _, file := range files {
					mustDecode(b, file, c.want).Release()
				}
				ours = min(ours, processorSeconds(b)-start)
				seconds, err := strconv.ParseFloat(strings.TrimSpace(string(run(b, nil, timer, paths...))), 64)
				if err != nil {
					b.Fatal(err)
				}
				theirs = min(theirs, seconds)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(1000*ours/float64(len(files)), "ms/photo")
			b.ReportMetric(1000*theirs/float64(len(files)), "libjpeg-ms/photo")
			b.ReportMetric(ours/theirs, "ratio")
		})
	}
}
