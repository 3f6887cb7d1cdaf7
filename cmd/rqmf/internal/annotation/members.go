package annotation

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"image"
	"io"
	"math"
	"path"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/rqmf/rqmf/internal/load"
)

// memberFormats read the boxes in a member, by the end of its suffix. They get the size of the original.
var memberFormats = map[string]func(member []byte, original image.Point) (Boxes, error){".txt": parseYOLO, ".xml": parseVOC}

func formatOf(suffix string) func([]byte, image.Point) (Boxes, error) {
	return memberFormats[strings.ToLower(path.Ext("."+suffix))]
}

// parseYOLO reads lines of a class and fractions: a centre and a size, which a score or key points may follow, or a polygon.
func parseYOLO(member []byte, _ image.Point) (b Boxes, err error) {
	const overshoot = 2 // tools write boxes that jut out, but these would be pixels
	text, isText := Text(member)
	if !isText {
		return b, errors.New("it is not text")
	}
	for n, line := range strings.Split(string(text), "\n") {
		words := strings.Fields(line)
		if len(words) == 0 {
			continue
		}
		v := make([]float64, len(words))
		for i := 0; i < len(words) && err == nil; i++ {
			v[i], err = strconv.ParseFloat(words[i], 64)
		}
		if err != nil || len(v) < 5 || v[0] != math.Trunc(v[0]) || !(slices.Max(v[1:5]) < overshoot) {
			return b, fmt.Errorf("line %d is not a class and four fractions, as YOLO has them", n+1)
		}
		box := load.Box{v[1] - v[3]/2, v[2] - v[4]/2, v[1] + v[3]/2, v[2] + v[4]/2}
		if len(v) >= 7 && len(v)%2 == 1 && slices.Max(v[1:]) < overshoot {
			box = load.Box{v[1], v[2], v[1], v[2]}
			for point := range slices.Chunk(v[1:], 2) {
				box = load.Box{min(box[0], point[0]), min(box[1], point[1]), max(box[2], point[0]), max(box[3], point[1])}
			}
		}
		b.Objects = append(b.Objects, Object{Box: box, Label: int64(v[0])})
	}
	return b, nil
}

// parseVOC takes the corners as they are written, as torchvision does.
func parseVOC(member []byte, original image.Point) (b Boxes, err error) {
	var file struct {
		XMLName xml.Name `xml:"annotation"`
		Width   float64  `xml:"size>width"`
		Height  float64  `xml:"size>height"`
		Objects []struct {
			Name string `xml:"name"`
			Box  *struct {
				Left   float64 `xml:"xmin"`
				Top    float64 `xml:"ymin"`
				Right  float64 `xml:"xmax"`
				Bottom float64 `xml:"ymax"`
			} `xml:"bndbox"`
		} `xml:"object"`
	}
	text, isText := Text(member)
	if isText {
		member = text
	}
	decoder := xml.NewDecoder(bytes.NewReader(member))
	decoder.CharsetReader = func(name string, in io.Reader) (io.Reader, error) {
		if isText {
			return in, nil
		}
		charset, err := htmlindex.Get(name)
		if err != nil {
			return nil, err
		}
		return charset.NewDecoder().Reader(in), nil
	}
	if err := decoder.Decode(&file); err != nil {
		return b, fmt.Errorf("it is not as VOC has it: %w", err)
	}
	b.Size = sizeOr(file.Width, file.Height, original)
	for _, o := range file.Objects {
		if box := o.Box; box != nil {
			pixels := load.Box{box.Left, box.Top, box.Right, box.Bottom}
			b.Objects = append(b.Objects, Object{Box: inFractions(pixels, b.Size), name: strings.TrimSpace(o.Name)})
		}
	}
	return b, nil
}

// sizeOr returns the size that an annotation states, if it states one.
func sizeOr(width, height float64, original image.Point) image.Point {
	if width >= 1 && height >= 1 {
		return image.Pt(int(width), int(height))
	}
	return original
}
