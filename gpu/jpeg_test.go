//go:build cuda

package gpu

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rqmf/rqmf/internal/image/jpeg"
	"github.com/rqmf/rqmf/internal/image/raster"
)

var jpegSamplings = []string{
	"-grayscale", "-sample 1x1", "-sample 2x1", "-sample 1x2", "-sample 2x2", "-sample 2x2,1x2,1x2", "-sample 1x2,1x2,1x2",
}

func TestJPEGCodingsGiveTheCPUsPlanes(t *testing.T) {
	codings := []string{"-quality 100", "-quality 96 -optimize", "-quality 2", "-restart 1B", "-restart 7B -optimize", "-restart 150B"}
	sizes := [][2]int{{5, 1}, {8, 8}, {17, 33}, {64, 32}, {331, 147}, {413, 23}, {7, 290}}
	var cases []jpegCase
	for i, sampling := range jpegSamplings {
		for j, coding := range codings {
			size := sizes[(i+j)%len(sizes)]
			name := fmt.Sprint(sampling, " ", coding, " ", size)
			cases = append(cases, inBothLayouts(name, drawJPEG(t, size[0], size[1], sampling+" "+coding), 0)...)
		}
	}
	for i, file := range jpegSamples() {
		cases = append(cases, inBothLayouts(fmt.Sprint("sample ", i, " with no end marker"), file[:len(file)-2], 0)...)
		cases = append(cases, inBothLayouts(fmt.Sprint("sample ", i, " and more"), slices.Concat(file, make([]byte, 5000), file), 0)...)
	}
	mustTakeJPEGs(t, cases)
}

func TestJPEGsShrinkAsOnTheCPU(t *testing.T) {
	sizes := [][3]int{{131, 97, 64}, {97, 131, 96}, {64, 64, 32}, {250, 33, 1}, {5, 3, 2}, {201, 301, 7}, {40, 30, 30}, {33, 700, 31}}
	var cases []jpegCase
	for i, size := range sizes {
		for _, sampling := range jpegSamplings[i%2:][:4] {
			cases = append(cases, inBothLayouts(fmt.Sprint(sampling, size), drawJPEG(t, size[0], size[1], sampling), size[2])...)
		}
	}
	mustTakeJPEGs(t, cases)
}

func TestJPEGPhotosGiveTheCPUsPlanes(t *testing.T) {
	cases := realJPEGs(t, "imagenet", 31)
	for i := range cases {
		switch c := &cases[i]; i % 4 {
		case 1:
			c.shortSide = 256
		case 2:
			c.file, c.want = libjpeg(t, "jpegtran", "-restart 3", c.file), raster.YCbCr444
		}
	}
	mustTakeJPEGs(t, cases)
}

func TestJPEGsOfEveryFormatAreRightOrDeclined(t *testing.T) {
	cases := realJPEGs(t, "formats", 1)
	declined := checkJPEGs(t, cases)
	for _, c := range cases {
		_, common := jpeg.Inspect(c.file)
		if _, err := c.onCPU(); common && err == nil && slices.Contains(declined, c.name) {
			t.Errorf("%s is sound and of a common kind, but was declined", c.name)
		}
	}
}

// Flat areas repeat a few bits, so guesses stay wrong, and one table for all components hides the slot.
func TestJPEGsThatAreHardToFallIntoStepWith(t *testing.T) {
	const width, height = 1200, 800
	flat := bytes.Repeat([]byte{200, 90, 30}, width*height)
	var cases []jpegCase
	for _, coding := range []string{"", "-optimize", "-sample 1x1", "-grayscale -optimize", "-optimize -restart 30"} {
		cases = append(cases, jpegCase{name: "flat " + coding, file: writeJPEG(t, flat, width, height, coding), want: raster.YCbCr420})
	}
	oneTable := drawJPEG(t, 320, 240, "-rgb -quality 95")
	oneTable[bytes.Index(oneTable, []byte("Adobe"))+11] = 1 // call it YCbCr
	mustTakeJPEGs(t, append(cases, jpegCase{name: "one table", file: oneTable, want: raster.YCbCr420}))
}

// zerosJPEG is a grey picture whose blocks are each three zero bytes. A decoder that is out of step stays so.
func zerosJPEG(blockRows int) []byte {
	const blocksAcross = 256
	onlyCode := func(class byte, length int) []byte {
		table := append([]byte{0xff, 0xc4, 0, 20, class << 4}, make([]byte, 17)...)
		table[4+length] = 1
		return table
	}
	return slices.Concat(
		[]byte("\xff\xd8\xff\xdb\x00\x43\x00"), bytes.Repeat([]byte{1}, 64),
		binary.BigEndian.AppendUint16([]byte("\xff\xc0\x00\x0b\x08"), uint16(8*blockRows)), []byte("\x08\x00\x01\x01\x11\x00"),
		onlyCode(0, 16), onlyCode(1, 8), []byte("\xff\xda\x00\x08\x01\x01\x00\x00\x3f\x00"), make([]byte, 3*blocksAcross*blockRows),
	)
}

func TestAJPEGThatSettlesTooSlowlyIsDeclined(t *testing.T) {
	cases := []jpegCase{{name: "short", file: zerosJPEG(30)}, {name: "long", file: zerosJPEG(200)}}
	if declined := checkJPEGs(t, cases); !slices.Equal(declined, []string{"long"}) {
		t.Errorf("the device declined %q", declined)
	}
}

func damageJPEG(rng *rand.Rand, file []byte) (name string, bad []byte) {
	h, _ := jpeg.Inspect(file)
	scan := len(file) - len(h.Scan)
	at, inHeader := scan+rng.IntN(len(h.Scan)-2), scan-1-rng.IntN(min(scan-2, 600))
	bad = slices.Clone(file)
	switch rng.IntN(9) {
	case 0, 1:
		bad[at] ^= 1 << rng.IntN(8)
		return fmt.Sprint("a bit at ", at), bad
	case 2, 3:
		bad[inHeader] = byte(rng.Uint32())
		return fmt.Sprint("a header byte at ", inHeader), bad
	case 4:
		return fmt.Sprint("a cut at ", at), bad[:at]
	case 5:
		clear(bad[at:min(at+16<<rng.IntN(12), len(bad))])
		return fmt.Sprint("zeros at ", at), bad
	case 6:
		return fmt.Sprint("a marker at ", at), slices.Insert(bad, at, 0xff, byte(0xcf+rng.IntN(12)))
	case 7:
		return fmt.Sprint("fill bytes at ", at), slices.Insert(bad, at+bytes.IndexByte(bad[at:], 0xff), bytes.Repeat([]byte{0xff}, 1<<rng.IntN(14))...)
	}
	for i := at; i < len(bad); i++ {
		bad[i] = byte(rng.IntN(255))
	}
	return fmt.Sprint("noise from ", at), bad
}

func TestDamagedJPEGsAreRightOrDeclined(t *testing.T) {
	sound := realJPEGs(t, "imagenet", 5)
	slices.SortStableFunc(sound, func(a, b jpegCase) int { return len(a.file) - len(b.file) })
	sound = sound[:12]
	for _, c := range sound[:4] {
		sound = append(sound, jpegCase{name: c.name + " with restarts", file: libjpeg(t, "jpegtran", "-restart 5B", c.file)})
	}
	for i, file := range jpegSamples() {
		sound = append(sound, jpegCase{name: fmt.Sprint("sample ", i), file: file})
	}
	rng := rand.New(rand.NewPCG(5, 6))
	cases := make([]jpegCase, 400)
	for i := range cases {
		c := sound[i%len(sound)]
		damage, file := damageJPEG(rng, c.file)
		cases[i] = jpegCase{name: c.name + " with " + damage, file: file, want: raster.YCbCr420 + raster.Layout(rng.IntN(2))}
		if i%3 == 0 {
			cases[i].shortSide = 4 << rng.IntN(3)
		}
	}
	if n := len(checkJPEGs(t, cases)); n < len(cases)/4 || n > len(cases)*3/4 {
		t.Errorf("%d of %d were declined, so one of the outcomes was hardly tested", n, len(cases))
	}
}
