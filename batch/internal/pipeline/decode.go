package pipeline

import (
	"cmp"
	"errors"
	"fmt"
	"image"
	"slices"
	"time"

	"github.com/rqmf/rqmf/internal/base/stage"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/resize"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// decodeFile is a variable so that a test can make it panic.
var decodeFile = imagefile.Decode

func (p *Pipeline) copies(t *Task) bool {
	return p.Copy != nil && profile.IsImage(t.file) && p.Copy(t.Input)
}

// copyImage makes a checked rqmf image its own result.
func (p *Pipeline) copyImage(t *Task) error {
	h, err := profile.ReadHeader(t.file)
	if err != nil {
		return skip{shard.Undecodable, err}
	}
	r := &t.result
	r.Images, r.Copied = slices.Repeat([][]byte{slices.Clone(t.file)}, len(p.Tries)), true
	r.Width, r.Height, r.OriginalWidth, r.OriginalHeight = h.Width, h.Height, h.Width, h.Height
	return p.carry(r)
}

// sizeOf returns zeros if the file's header gives no size.
func sizeOf(file []byte) (width, height int) {
	if profile.IsImage(file) {
		h, _, _ := profile.ParseHeader(file)
		return h.Width, h.Height
	}
	width, height, _ = imagefile.Size(file)
	return width, height
}

// need returns the memory to compress a file: none if decoding will refuse it at once.
func (p *Pipeline) need(file []byte) int64 {
	width, height := sizeOf(file)
	if int64(width)*int64(height) > cmp.Or(p.Read.MaxPixels, raster.DefaultMaxPixels) {
		return 0
	}
	if size, reading, ok := imagefile.ReducedMemory(file, p.goal()); ok {
		return pixelsNeed(size.X, size.Y) + reading
	}
	return pixelsNeed(width, height) + imagefile.Scratch(file)
}

func (p *Pipeline) goal() resize.Goal {
	return resize.Goal{ShortSide: p.ShortSide, MaxSide: p.MaxSide, Layout: p.inputLayout()}
}

func (p *Pipeline) overMaxSide(width, height int) bool {
	return p.MaxSide > 0 && max(width, height) > p.MaxSide
}

// decode returns a task's image at the size to store.
func (p *Pipeline) decode(t *Task) (*raster.Image, error) {
	defer stage.From(p.ctx).Since(stage.Read, time.Now())
	img, found, err := p.decodePicture(t)
	switch {
	case errors.Is(err, imagefile.ErrTooLarge):
		return nil, skip{shard.Undecodable, fmt.Errorf("%w; see --max-pixels", err)}
	case errors.Is(err, imagefile.ErrTooManyScans):
		return nil, skip{shard.Undecodable, fmt.Errorf("%w; see --max-scans", err)}
	case err != nil:
		return nil, skip{shard.Undecodable, err}
	}
	r := &t.result
	original := cmp.Or(found.ReducedFrom, img.Size())
	r.OriginalWidth, r.OriginalHeight = original.X, original.Y
	img = replace(img, resize.ShortSide(img, p.ShortSide, p.inputLayout()))
	img = replace(img, resize.MaxSide(img, p.MaxSide))
	r.Width, r.Height = img.Width, img.Height
	if profile.IsImage(t.file) {
		return img, p.carry(r)
	}
	return img, p.keep(t, found)
}

func (p *Pipeline) decodePicture(t *Task) (*raster.Image, imagefile.Findings, error) {
	if profile.IsImage(t.file) {
		_, planes, err := profile.Decoder{Workers: 1, MaxPixels: p.Read.MaxPixels}.Planes(t.file)
		return planes, imagefile.Findings{}, err
	}
	options := p.Read
	options.Want, options.Goal = p.layoutFor(t.file), p.goal()
	return decodeFile(t.file, options)
}

func (p *Pipeline) inputLayout() raster.Layout {
	if p.Examine != nil {
		return raster.RGB
	}
	return p.Tries[0].InputLayout()
}

// layoutFor asks for the encoder's own planes, unless they must be shrunk first.
func (p *Pipeline) layoutFor(file []byte) raster.Layout {
	layout := p.inputLayout()
	if p.MaxSide == 0 && p.ShortSide == 0 {
		return layout
	}
	switch size := image.Pt(sizeOf(file)); {
	case resize.ShortSideSize(size, p.ShortSide) != size && layout != raster.RGB:
		return raster.YCbCr444
	case p.overMaxSide(size.X, size.Y):
		return raster.RGB
	}
	return layout
}

// replace releases an image if another was made from it.
func replace(old, made *raster.Image) *raster.Image {
	if made != old {
		old.Release()
	}
	return made
}
