//go:build cuda

package gpu

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/synth"
	"github.com/rqmf/rqmf/internal/fixtures/testimages"
	"github.com/rqmf/rqmf/internal/image/jpeg"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/resize"
)

// A jpegCase is a file, and what is wanted of it.
type jpegCase struct {
	name               string
	file               []byte
	want               raster.Layout
	shortSide, maxSide int
}

func (c jpegCase) goal() resize.Goal {
	return resize.Goal{ShortSide: c.shortSide, MaxSide: c.maxSide, Layout: c.want}
}

func (c jpegCase) String() string { return fmt.Sprintf("%s, to %+v", c.name, c.goal()) }

func (c jpegCase) onCPU() (*raster.Image, error) {
	img, metadata, err := jpeg.Read(c.file, jpeg.Options{Want: raster.YCbCr444, Goal: c.goal(), MaxScans: 1})
	if err != nil || metadata.Reduced {
		return img, err
	}
	if shrunk := resize.ShortSide(img, c.shortSide, c.want); shrunk != img {
		return shrunk, nil
	}
	img, _, err = jpeg.Read(c.file, jpeg.Options{Want: c.want, MaxScans: 1})
	return img, err
}

// checkJPEGs decodes the files in one pass. It fails unless each that the device
// takes has the CPU's planes, and returns the names of those that it declines.
func checkJPEGs(t *testing.T, cases []jpegCase) (declined []string) {
	t.Helper()
	p, total := testPass(t), needs{staged: 4096, device: 4096}
	var pics []*picture
	var planned []jpegCase
	for _, c := range cases {
		pic, n, ok := planJPEG(c.file, c.goal())
		if !ok {
			declined = append(declined, c.name)
			continue
		}
		pic.status = p.zeroed(4)
		pics, planned = append(pics, &pic), append(planned, c)
		total.add(n)
		total.add(p.scanNeeds(pic.jpeg))
	}
	p.decodeJPEGs(pics)
	if took := (needs{staged: p.staged.end, device: p.free - len(p.host)}); !took.within(total) || len(p.launches) > 14 {
		t.Errorf("the pass took %+v and %d launches, and needed %+v", took, len(p.launches), total)
	}
	for i, c := range planned {
		if fetch[int32](t, p, pics[i].status, 1)[0] != 0 {
			declined = append(declined, c.name)
			continue
		}
		want, err := c.onCPU()
		if err != nil {
			t.Errorf("%v: the device took it, but the CPU says: %v", c, err)
		} else if difference := compareImages(fetchPlanes(t, p, pics[i]), want); difference != "" {
			t.Errorf("%v: %s", c, difference)
		}
	}
	return declined
}

func mustTakeJPEGs(t *testing.T, cases []jpegCase) {
	t.Helper()
	if declined := checkJPEGs(t, cases); len(declined) > 0 {
		t.Errorf("the device declined %q", declined)
	}
}

func compareImages(got, want *raster.Image) string {
	describe := func(m *raster.Image) string {
		return fmt.Sprintf("%dx%d, layout %d, pooled %v", m.Width, m.Height, m.Layout, m.Pooled)
	}
	if describe(got) != describe(want) {
		return "got " + describe(got) + "; want " + describe(want)
	}
	for i, plane := range want.Planes {
		for y := range plane.Height {
			if g, w := got.Planes[i].Row(y)[:plane.Width], plane.Row(y)[:plane.Width]; !bytes.Equal(g, w) {
				return fmt.Sprintf("row %d of plane %d is\n%v, want\n%v", y, i, g, w)
			}
		}
	}
	return ""
}

func libjpeg(t *testing.T, program, options string, input []byte) []byte {
	t.Helper()
	if _, err := exec.LookPath(program); err != nil {
		t.Skipf("needs %s", program)
	}
	cmd := exec.CommandContext(t.Context(), program, strings.Fields(options)...)
	cmd.Stdin = bytes.NewReader(input)
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s %s: %v", program, options, err)
	}
	return out
}

func writeJPEG(t *testing.T, rgb []byte, width, height int, options string) []byte {
	t.Helper()
	return libjpeg(t, "cjpeg", options, append(fmt.Appendf(nil, "P6\n%d %d\n255\n", width, height), rgb...))
}

func drawJPEG(t *testing.T, width, height int, options string) []byte {
	t.Helper()
	return writeJPEG(t, raster.FromImage(synth.Photo(uint64(width), width, height)).Pack(nil), width, height, options)
}

// realJPEGs returns every so many of the JPEGs in a folder of the test images.
func realJPEGs(t *testing.T, folder string, every int) (cases []jpegCase) {
	t.Helper()
	found := 0
	err := filepath.WalkDir(testimages.Dir(t, folder), func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		file, err := os.ReadFile(path)
		if bytes.HasPrefix(file, []byte("\xff\xd8")) {
			if found++; found%every == 0 {
				cases = append(cases, jpegCase{name: entry.Name(), file: file, want: raster.YCbCr420})
			}
		}
		return err
	})
	if err != nil || len(cases) == 0 {
		t.Fatalf("found %d JPEGs in %s: %v", len(cases), folder, err)
	}
	return cases
}

func inBothLayouts(name string, file []byte, shortSide int) []jpegCase {
	return []jpegCase{{name, file, raster.YCbCr420, shortSide, 0}, {name, file, raster.YCbCr444, shortSide, 0}}
}
