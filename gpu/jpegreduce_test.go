//go:build cuda

package gpu

import (
	"fmt"
	"slices"
	"testing"

	"github.com/rqmf/rqmf/internal/image/jpeg"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/resize"
)

func TestJPEGsAreReducedAsOnTheCPU(t *testing.T) {
	codings := []string{"-quality 100", "-quality 92 -optimize", "-quality 4", "-restart 7B"}
	sizes := [][3]int{{333, 251, 62}, {251, 333, 41}, {640, 480, 40}, {417, 330, 10}, {1001, 37, 9}, {9, 700, 2}, {64, 64, 1}}
	var cases []jpegCase
	for i, size := range sizes {
		for j, sampling := range jpegSamplings[i%2:][:5] {
			options := sampling + " " + codings[(i+j)%len(codings)]
			both := inBothLayouts(fmt.Sprint(options, size), drawJPEG(t, size[0], size[1], options), size[2])
			if c := &both[j%2]; i < 4 {
				c.shortSide, c.maxSide = 0, c.shortSide
			}
			cases = append(cases, both...)
		}
	}
	for _, c := range cases {
		if pic, _, _ := planJPEG(c.file, c.goal()); pic.jpeg.reduction == nil {
			t.Errorf("%v is not read reduced", c)
		}
	}
	mustTakeJPEGs(t, cases)
}

func TestAJPEGThatNeedsLanczosOnPlanesIsDeclined(t *testing.T) {
	file := drawJPEG(t, 400, 100, "")
	cases := []jpegCase{
		{name: "slightly", file: file, want: raster.YCbCr420, maxSide: 300},
		{name: "twice", file: file, want: raster.YCbCr420, shortSide: 20, maxSide: 60},
		{name: "once", file: file, want: raster.YCbCr420, shortSide: 20, maxSide: 80},
	}
	if declined := checkJPEGs(t, cases); !slices.Equal(declined, []string{"slightly", "twice"}) {
		t.Errorf("the device declined %q", declined)
	}
}

func TestTrialsKeepEachNumberOfCosines(t *testing.T) {
	seen := map[int]bool{}
	for _, shortSide := range shortSidesOfTrials {
		for _, file := range jpegSamples() {
			h, _ := jpeg.Inspect(file)
			if r := h.Reduction(resize.Goal{ShortSide: shortSide, Layout: raster.YCbCr420}); r != nil {
				seen[r.Planes[0].Down.Kept] = true
			}
		}
	}
	if !seen[1] || !seen[2] || !seen[4] || !seen[8] {
		t.Errorf("the start-up check keeps only %v", seen)
	}
}

func TestACameraPhotoTakesAFractionOfTheMemory(t *testing.T) {
	const width, height, fileBytes = 4032, 3024, 2 << 20
	file := append(drawJPEG(t, 16, 16, ""), make([]byte, fileBytes)...) // planning reads only the header
	frame := slices.Index(file, 0xc0)
	copy(file[frame+4:], []byte{height >> 8, height & 255, width >> 8, width & 255})
	need := func(shortSide int) int {
		_, n, ok := planJPEG(file, resize.Goal{ShortSide: shortSide, Layout: raster.YCbCr420})
		if !ok {
			t.Fatal("the photo was declined")
		}
		return n.staged + n.device
	}
	whole, reduced := need(height/4+1), need(256)
	if t.Logf("%d kB from whole planes, and %d kB reduced", whole/1000, reduced/1000); 6*reduced > whole {
		t.Error("reducing saves too little")
	}
}
