package imagefile

import (
	"bytes"
	"cmp"
	"image"
	"slices"

	"github.com/rqmf/rqmf/internal/image/jpeg"
	"github.com/rqmf/rqmf/internal/image/resize"
)

func openJPEG(data []byte) (header, error) {
	width, height, err := jpeg.Size(data)
	return header{width, height, false, func(c *canvas) error {
		img, metadata, err := jpeg.Read(data, jpeg.Options{
			Want: c.Want, Goal: c.Goal, MaxScans: cmp.Or(c.MaxScans, DefaultMaxScans), AllowTruncated: c.AllowTruncated,
		})
		c.image = img
		c.found, c.orientation = describeJPEG(metadata)
		if metadata.Reduced {
			c.found.ReducedFrom, c.Want = image.Pt(width, height), c.Goal.Layout
		}
		return err
	}}, err
}

// ReducedMemory reports whether [Decode] would read a file reduced. If so, it returns
// the new size, and about how many bytes reading takes besides that picture.
func ReducedMemory(data []byte, goal resize.Goal) (size image.Point, bytes int64, ok bool) {
	if !isJPEG(data) {
		return image.Point{}, 0, false
	}
	return jpeg.ReducedMemory(data, goal)
}

func describeJPEG(m jpeg.Metadata) (_ Findings, orientation int) {
	hasVideo := bytes.Contains(m.XMP, []byte(`:MotionPhoto="1"`)) || bytes.Contains(m.XMP, []byte(`:MicroVideo="1"`))
	found := Findings{Frames: m.MorePictures || hasVideo, Bands: m.Inks, Truncated: m.Truncated}
	found.setICC(joinICC(m.ICC))
	return found, cmp.Or(exifOrientation(m.Exif), xmpOrientation(m.XMP))
}

func joinICC(parts [][]byte) (profile []byte) {
	if len(parts) == 1 {
		return parts[0][2:]
	}
	slices.SortStableFunc(parts, func(a, b []byte) int { return cmp.Compare(a[0], b[0]) })
	for _, part := range slices.CompactFunc(parts, bytes.Equal) {
		profile = append(profile, part[2:]...)
	}
	return profile
}

// An Inspection is what [Decode] would say of a file, if its pixels are sound.
type Inspection struct {
	Findings
	Width, Height, Orientation int
	// Reduction is nil unless the file would be read reduced.
	Reduction *jpeg.Reduction
}

// InspectJPEG reads only the header, and reports whether the file is a JPEG within the limits that a device can decode.
func InspectJPEG(data []byte, o Options) (Inspection, bool) {
	if !isJPEG(data) {
		return Inspection{}, false
	}
	h, ok := jpeg.Inspect(data)
	if !ok || (header{width: h.Width, height: h.Height}).checkSize(len(data), o.MaxPixels) != nil {
		return Inspection{}, false
	}
	found, orientation := describeJPEG(h.Metadata)
	return Inspection{found, h.Width, h.Height, orientation, h.Reduction(o.Goal)}, true
}

var isJPEG = startsWith("\xff\xd8\xff")
