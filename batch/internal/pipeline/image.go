package pipeline

import (
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"sync"
	"time"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/base/stage"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/resize"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A Result is what became of an input.
type Result struct {
	Status shard.Status
	Cause  error // why it was skipped, unless the status is OK

	Images        [][]byte // one for each try
	Extras        []shard.Member
	Width, Height int
	// OriginalWidth and OriginalHeight are the size before shrinking.
	OriginalWidth, OriginalHeight int
	Notes                         shard.Notes
	SourceSize                    int64
	SourceCRC                     uint32
}

// Sample returns the sample of one try.
func (r *Result) Sample(try int) shard.Sample {
	return shard.Sample{Image: r.Images[try], Extras: r.Extras}
}

// Describe copies the result into its slot's entry.
func (r *Result) Describe(e *shard.Entry) {
	e.Status, e.Width, e.Height, e.Notes = r.Status, r.Width, r.Height, r.Notes
	e.SourceSize, e.SourceCRC = r.SourceSize, r.SourceCRC
}

func (r *Result) size() int64 {
	size := shard.Sample{Extras: r.Extras}.Size()
	for _, image := range r.Images {
		size += int64(len(image))
	}
	return size
}

// A skip is an error that costs one input, and not the job.
type skip struct {
	status shard.Status
	error
}

var fileBuffers = sync.Pool{New: func() any { return new([]byte) }}

// decodeFile is a variable so that a test can make it panic.
var decodeFile = imagefile.Decode

// process sets the task's result. An error ends the job.
func (p *Pipeline) process(t *Task) error {
	p.crew.TakeCores(1)
	defer p.crew.ReturnCores(1)
	err := p.compress(t)
	if s, ok := errors.AsType[skip](err); ok {
		t.result = Result{Status: s.status, Cause: s.error, SourceSize: p.Listing.Size(t.Input)}
		return nil
	}
	return err
}

func (p *Pipeline) compress(t *Task) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = skip{shard.Internal, fmt.Errorf("a fault in rqmf, which is worth reporting: %v", cause)}
		}
	}()
	clock, start := stage.From(p.ctx), time.Now()
	buffer := fileBuffers.Get().(*[]byte) //nolint:errcheck // the pool holds nothing else
	file, err := t.readFile(buffer)
	clock.Since(stage.Read, start)
	if err != nil {
		return err
	}
	need, err := p.admit(file)
	if err != nil {
		return err
	}
	defer p.releasePixels(need)

	start = time.Now()
	img, err := p.decode(file, &t.result)
	fileBuffers.Put(buffer)
	clock.Since(stage.Read, start)
	if err != nil {
		return err
	}
	defer img.Release()
	return p.encode(img, &t.result)
}

func (t *Task) readFile(buffer *[]byte) ([]byte, error) {
	content, err := t.item.Read(*buffer)
	if _, fatal := errors.AsType[*source.ArchiveError](err); fatal {
		return nil, err
	} else if err != nil {
		return nil, skip{shard.Unreadable, err}
	}
	*buffer = content.Image
	t.result = Result{Status: shard.OK, SourceSize: int64(len(content.Image)), SourceCRC: crc32.ChecksumIEEE(content.Image)}
	for _, extra := range content.Extras {
		t.result.Extras = append(t.result.Extras, shard.Member{Ext: extra.Suffix, Data: extra.Data})
	}
	return content.Image, nil
}

// admit waits until there is memory for the image in a file, and returns what it needs.
func (p *Pipeline) admit(file []byte) (need int64, err error) {
	width, height, sizeErr := imagefile.Size(file)
	pixels := int64(width) * int64(height)
	if sizeErr != nil || pixels > cmp.Or(p.Read.MaxPixels, raster.DefaultMaxPixels) {
		return 0, nil // decoding will refuse it at once, and say why
	}
	need = pixels*bytesEachPixel + bytesEachImage
	if share := p.pixels.share(need); !p.pixels.TryAcquire(share) {
		p.crew.ReturnCores(1)
		p.crew.Idle(func() { err = p.pixels.Acquire(p.ctx, share) })
		p.crew.TakeCores(1)
	}
	return need, err
}

func (p *Pipeline) decode(file []byte, r *Result) (*raster.Image, error) {
	options := p.Read
	options.Want = p.layoutFor(file)
	img, dropped, err := decodeFile(file, options)
	switch {
	case errors.Is(err, imagefile.ErrTooLarge):
		return nil, skip{shard.Undecodable, fmt.Errorf("%w; see --max-pixels", err)}
	case errors.Is(err, imagefile.ErrTooManyScans):
		return nil, skip{shard.Undecodable, fmt.Errorf("%w; see --max-scans", err)}
	case err != nil:
		return nil, skip{shard.Undecodable, err}
	}
	r.OriginalWidth, r.OriginalHeight = img.Width, img.Height
	if p.MaxSide > 0 && max(img.Width, img.Height) > p.MaxSide {
		defer img.Release()
		img = resize.MaxSide(img, p.MaxSide)
	}
	r.Width, r.Height = img.Width, img.Height
	r.Notes = noteIf(dropped.Alpha, shard.DroppedAlpha) | noteIf(dropped.Frames, shard.DroppedFrames) |
		noteIf(dropped.Depth, shard.DroppedDepth) | noteIf(dropped.Profile, shard.DroppedProfile)
	return img, nil
}

// layoutFor asks for the codec's own planes, unless the true pixels matter.
func (p *Pipeline) layoutFor(file []byte) raster.Layout {
	if p.MaxSide > 0 {
		if width, height, _ := imagefile.Size(file); max(width, height) > p.MaxSide {
			return raster.RGB
		}
	}
	switch options := p.Tries[0]; {
	case options.PSNR > 0:
		return raster.RGB
	case options.Chroma == 444:
		return raster.YCbCr444
	}
	return raster.YCbCr420
}

func (p *Pipeline) encode(img *raster.Image, r *Result) error {
	// Cores are spare when the budget keeps other workers waiting, or there are few inputs.
	useful := max(len(raster.Bands(img.Width, img.Height)), p.Workers/p.Listing.Len())
	spare := p.crew.TakeSpareCores(useful - 1)
	defer p.crew.ReturnCores(spare)
	encoders, err := p.encodersFor(1 + spare)
	if err != nil {
		return err
	}
	for _, encoder := range encoders {
		encoded, err := encoder.Encode(p.ctx, img)
		if err != nil {
			return err
		}
		r.Images = append(r.Images, encoded.Data)
		r.Notes |= noteIf(encoded.MissedTarget, shard.MissedTarget)
	}
	return nil
}

func (p *Pipeline) encodersFor(cores int) ([]*codec.Encoder, error) {
	cached, _ := p.encoders.Load(cores)
	if encoders, ok := cached.([]*codec.Encoder); ok {
		return encoders, nil
	}
	encoders := make([]*codec.Encoder, len(p.Tries))
	for i, options := range p.Tries {
		var err error
		if encoders[i], err = codec.NewEncoder(options, p.crew.Backend(cores), cores); err != nil {
			return nil, err
		}
	}
	p.encoders.Store(cores, encoders)
	return encoders, nil
}

func noteIf(condition bool, note shard.Notes) shard.Notes {
	if condition {
		return note
	}
	return 0
}
