package annotation

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"image"
	"path"
	"strings"

	"github.com/rqmf/rqmf/internal/image/extension"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/load"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// MaskName returns the name of the mask that a member is: "depth" for the suffix "depth.png", and "png" for "png".
func MaskName(suffix string) (name string, isMask bool) {
	return strings.TrimSuffix(suffix, path.Ext(suffix)), extension.IsImage("."+suffix) && !shard.IsOwnMember(suffix)
}

// ImageIn returns the file in a column of images, as Hugging Face writes them or as a PNG's bare bytes, or nil.
func ImageIn(column json.RawMessage) []byte {
	var cell struct{ Bytes []byte }
	var into any = &cell
	if bytes.HasPrefix(column, []byte(`"iVBORw0KGg`)) { // its signature, in Base64
		into = &cell.Bytes
	}
	_ = json.Unmarshal(column, into) // any other column has no such file
	return cell.Bytes
}

// ReadMask returns the mask that is a member or a column of a sample, and NumPy's name for the type of its values.
// It uses dst's memory if that is large enough.
func ReadMask(dst []byte, sample shard.Sample, name string, f Frame) (_ load.Mask, valueType string, err error) {
	var file []byte
	for _, member := range sample.Extras {
		if found, isMask := MaskName(member.Ext); isMask && found == name {
			file = member.Data
		}
	}
	if file == nil {
		file = ImageIn(shard.Columns(sample.Extras)[name])
	}
	if file == nil {
		return load.Mask{}, "", fmt.Errorf("it has no mask %q; leave it out of the dataset's samples", name)
	}
	e, err := imagefile.Values(dst, file, 0)
	if err != nil {
		return load.Mask{}, "", fmt.Errorf("cannot read its mask %q: %w", name, err)
	}
	if e.Channels == 3 {
		if e.Depth > 1 {
			return load.Mask{}, "", fmt.Errorf("its mask %q has three deep values for each pixel, and a mask has one", name)
		}
		e.Pix, e.Depth, e.Signed = numberColours(e.Pix), 4, true
	}
	m := load.Mask{Depth: e.Depth}
	m.Pix, m.Width, m.Height = raster.Upright(nil, e.Pix, e.Width, e.Height, e.Depth, e.Orientation)
	m.Orientation = f.turn(e.Orientation > 1 || f.showsUpright(image.Pt(m.Width, m.Height)))
	switch valueType = "u"; {
	case e.Float:
		valueType = "f"
	case e.Signed:
		valueType = "i"
	}
	return m, fmt.Sprint(valueType, e.Depth), nil
}

// numberColours gives a grey its level, as many masks of one channel are saved with three, and any other colour 0x1RRGGBB.
func numberColours(rgb []byte) []byte {
	numbers := make([]byte, len(rgb)/3*4)
	for i := range len(rgb) / 3 {
		r, g, b := uint32(rgb[3*i]), uint32(rgb[3*i+1]), uint32(rgb[3*i+2])
		if r != g || g != b {
			b |= 1<<24 | r<<16 | g<<8
		}
		binary.LittleEndian.PutUint32(numbers[4*i:], b)
	}
	return numbers
}
