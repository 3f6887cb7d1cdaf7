package imagefile

import "github.com/rqmf/rqmf/internal/image/heif"

func openHEIF(data []byte) (header, error) {
	file, err := heif.Open(data)
	if err != nil {
		return header{}, err
	}
	return header{file.Width, file.Height, false, func(c *canvas) error {
		width, height := file.CodedSize()
		if err := (header{width: width, height: height}).checkSize(len(data), c.MaxPixels); err != nil {
			return err
		}
		f := pixelFormat{model: rgb, samples: file.Channels(), depth: 8, alpha: file.Alpha, premultiplied: file.Premultiplied}
		if file.Grey {
			f.model = grey
		}
		c.orientation, c.found.Frames, c.found.Depth = file.Orientation, file.More, file.Deep
		if c.found.setICC(file.ICC); file.ICC == nil {
			c.found.Profile = !namesSRGB(file.Primaries, file.Curve)
		}
		return file.Decode(func(row []byte, y int) {
			if y == 0 {
				c.start(f)
			}
			c.putRow(row, y)
		})
	}}, nil
}

// Scratch returns the memory that [Decode] may need for a file, besides a few bytes for each pixel.
func Scratch(data []byte) int64 {
	if heif.Sniff(data) {
		if file, err := heif.Open(data); err == nil {
			return int64(file.Memory())
		}
	}
	return 0
}
