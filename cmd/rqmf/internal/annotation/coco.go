package annotation

import (
	"encoding/json"
	"errors"
	"fmt"
	"image"
	"io"
	"path"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/rqmf/rqmf/internal/load"
)

// A cocoID is a number or a string.
type cocoID string

func (id *cocoID) UnmarshalJSON(text []byte) error {
	*id = cocoID(strings.TrimSuffix(strings.Trim(string(text), `"`), ".0"))
	return nil
}

type cocoImage struct {
	ID            cocoID
	FileName      string `json:"file_name"`
	URL           string `json:"coco_url"` // LVIS has only this
	Width, Height json.Number
}

// A cocoFile has its boxes in pixels.
type cocoFile struct {
	images       []cocoImage
	objects      map[cocoID][]Object
	captions     map[cocoID][]string
	classes      map[int64]string
	hasKeyPoints bool
}

func mayBeCOCO(name, choice string) bool {
	return strings.EqualFold(path.Ext(name), ".json") && strings.Contains(name, choice)
}

// parseCOCO keeps little of a file, which is mostly outlines. Any other JSON gives no objects.
func parseCOCO(in io.Reader) (f cocoFile, err error) {
	f.objects, f.captions, f.classes = map[cocoID][]Object{}, map[cocoID][]string{}, map[int64]string{}
	d := json.NewDecoder(transform.NewReader(in, unicode.BOMOverride(transform.Nop)))
	if start, err := d.Token(); start != json.Delim('{') {
		return f, err
	}
	for d.More() && err == nil {
		var key json.Token
		switch key, err = d.Token(); key {
		case "images":
			err = eachOf(d, func(m cocoImage) error {
				f.images = append(f.images, m)
				return nil
			})
		case "categories":
			err = eachOf(d, func(c struct {
				ID   json.Number
				Name string
			},
			) error {
				id, err := c.ID.Float64()
				f.classes[int64(id)] = c.Name
				return err
			})
		case "annotations":
			err = eachOf(d, f.add)
		case nil:
		default:
			err = d.Decode(new(json.RawMessage))
		}
	}
	if err == nil {
		_, err = d.Token()
	}
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return f, err
}

type cocoAnnotation struct {
	Image     cocoID      `json:"image_id"`
	Class     json.Number `json:"category_id"`
	Box       []float64   `json:"bbox"`
	KeyPoints int         `json:"num_keypoints"`
	Caption   any
}

func (f *cocoFile) add(a cocoAnnotation) error {
	if caption, isText := a.Caption.(string); isText {
		f.captions[a.Image] = append(f.captions[a.Image], caption)
	}
	if len(a.Box) == 0 {
		return nil
	}
	class, err := a.Class.Float64()
	if err != nil || len(a.Box) != 4 {
		return fmt.Errorf("an annotation of image %s lacks a category_id, or a bbox of four numbers", a.Image)
	}
	box := load.Box{a.Box[0], a.Box[1], a.Box[0] + a.Box[2], a.Box[1] + a.Box[3]}
	f.objects[a.Image] = append(f.objects[a.Image], Object{Box: box, Label: int64(class)})
	f.hasKeyPoints = f.hasKeyPoints || a.KeyPoints > 0
	return nil
}

// eachOf visits the items of the list that comes next.
func eachOf[T any](d *json.Decoder, visit func(T) error) error {
	if start, err := d.Token(); start != json.Delim('[') {
		return errors.Join(errors.New("it is not as COCO has it"), err)
	}
	for d.More() {
		var item T
		if err := d.Decode(&item); err != nil {
			return err
		}
		if err := visit(item); err != nil {
			return err
		}
	}
	_, err := d.Token()
	return err
}

// boxes returns an image's boxes, for an original of the given size.
func (f *cocoFile) boxes(m *cocoImage, original image.Point) Boxes {
	width, _ := m.Width.Float64() // it may be left out
	height, _ := m.Height.Float64()
	b := Boxes{Size: sizeOr(width, height, original)}
	for _, o := range f.objects[m.ID] {
		b.Objects = append(b.Objects, Object{Box: inFractions(o.Box, b.Size), Label: o.Label})
	}
	return b
}

// name returns the folders and the name by which the file knows an image.
func (m *cocoImage) name() []string {
	name := m.FileName
	if name == "" {
		name = m.URL
	}
	return strings.Split(path.Clean(strings.ReplaceAll(name, `\`, "/")), "/")
}
