package tensors

import (
	"encoding/binary"
	"hash/crc32"
	"testing"

	"github.com/rqmf/rqmf/codec"
)

func TestTransformGivesTorchvisionsSamples(t *testing.T) {
	for _, c := range []struct {
		width, height int
		grey          bool
		resize, crop  int
		// Checksums of the tensors from torchvision 0.28.
		bytes, floats uint32
	}{
		{500, 375, false, 256, 224, 0x957ffd70, 0x96a6491f},
		{333, 500, true, 256, 224, 0x24494488, 0xaded7127},
		{50, 40, false, 64, 57, 0xe5b4db8a, 0x9006f65a},
		{37, 35, false, 0, 32, 0xe8d07bb2, 0x5637cdb1},
		{21, 50, false, 0, 32, 0xa56e1bd7, 0x00e0465a},
		{90, 30, true, 17, 32, 0x3ff1a139, 0x7e0b234c},
		{45, 31, false, 20, 0, 0x5650ff0b, 0x2b8c08ef},
		{9, 7, false, 0, 0, 0x860aaaf6, 0xa4271ee9},
	} {
		img := codec.Pixels{Header: codec.Header{Width: c.width, Height: c.height, Grey: c.grey}}
		for i := range c.width * c.height * channelsOf(img) {
			img.Pix = append(img.Pix, byte(i*i/7+i*31))
		}
		transform := ImageNet()
		transform.Resize, transform.Crop = c.resize, c.crop
		packed := transform.apply(nil, img)

		bytes := make([]uint8, len(packed)*3/channelsOf(img))
		floats := make([]float32, len(bytes))
		plainLevels().spread(bytes, packed, channelsOf(img))
		transform.normalisedLevels().spread(floats, packed, channelsOf(img))
		floatBytes, err := binary.Append(nil, binary.LittleEndian, floats)
		must(t, err)
		if b, f := crc32.ChecksumIEEE(bytes), crc32.ChecksumIEEE(floatBytes); b != c.bytes || f != c.floats {
			t.Errorf("%+v: got %d and %d", c, b, f)
		}
	}
}
