//go:build cuda

package gpu

// #include "../kernels/jpeg/layout.h"
import "C"

import (
	"image"

	"github.com/rqmf/rqmf/internal/image/jpeg"
	"github.com/rqmf/rqmf/internal/image/jpeg/samples"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/resize"
)

// maxScanBytes keeps positions in a stream, which count bits, under 2³¹.
const maxScanBytes = 1<<28 - 1<<10

// A jpegFile is what the host has learnt from a file's markers. kernels/jpeg/layout.h explains the words.
type jpegFile struct {
	jpeg.Header
	// decoded is the layout of the planes before any shrinking.
	decoded raster.Layout
	shrinks bool
	// reduction, if set, takes the place of those planes and of their shrinking.
	reduction *jpeg.Reduction

	mcusAcross, mcus, mcuBlocks int
	intervalMCUs, intervals     int

	// coded is the file's end: the scan, and as much before it as makes it start on a vector's boundary.
	coded      []byte
	codedBytes int // with an end marker and the tail
	codedAt    offset
	sent       bool // in pieces, before the pass
}

// planJPEG describes the picture that the CPU gets from a file, for a goal. It declines all but
// the common kinds, and a file for which the CPU needs the Lanczos filter on whole planes.
// For RGB it gives the planes from which the CPU makes that. The needs leave out [track.scanNeeds].
func planJPEG(file []byte, goal resize.Goal) (pic picture, n needs, ok bool) {
	f := new(jpegFile)
	if f.Header, ok = jpeg.Inspect(file); !ok || !f.measure() {
		return picture{}, needs{}, false
	}
	f.coded = file[(len(file)-len(f.Scan))/C.PIECE*C.PIECE:]
	f.codedBytes = aligned(len(f.coded) + len(endMarker) + C.JPEG_TAIL_BYTES)
	if f.reduction = f.Reduction(goal); f.reduction != nil {
		r := f.reduction
		pic = picture{width: r.Size.X, height: r.Size.Y, layout: r.Layout, pooled: r.Layout == raster.YCbCr420, jpeg: f}
		n = f.decodingNeeds()
		n.add(reducingNeeds(&pic))
		return pic, n, resize.MaxSideSize(r.Size, goal.MaxSide) == r.Size
	}
	want := goal.Layout
	switch {
	case f.Grey:
		want = raster.Grey
	case want == raster.RGB && f.chromaCover() == image.Pt(2, 2):
		want = raster.YCbCr420
	case want == raster.RGB:
		want = raster.YCbCr444
	}
	whole := image.Pt(f.Width, f.Height)
	size := resize.ShortSideSize(whole, goal.ShortSide)
	f.decoded, f.shrinks = want, size != whole
	if f.shrinks && !f.Grey {
		f.decoded = raster.YCbCr444
	}
	pic = picture{width: size.X, height: size.Y, layout: want, jpeg: f}
	pic.pooled = want == raster.YCbCr420 && (f.shrinks || f.chromaCover() != image.Pt(2, 2))

	n = f.decodingNeeds()
	n.add(f.resamplingNeeds())
	n.add(planesNeed(f.Width, f.Height, f.decoded))
	if f.shrinks {
		n.add(shrinkingNeeds(&pic))
	}
	return pic, n, resize.MaxSideSize(size, goal.MaxSide) == size
}

// measure counts the scan's parts, and reports whether it is long enough to hold them.
// So a false header cannot claim more of the device's memory than a sound file could.
func (f *jpegFile) measure() bool {
	luma := &f.Components[0]
	f.mcusAcross = sharesOf(f.Width, 8*luma.Wide)
	f.mcus = f.mcusAcross * sharesOf(f.Height, 8*luma.High)
	for _, c := range f.components() {
		f.mcuBlocks += c.Wide * c.High
	}
	f.intervalMCUs = f.mcus
	if f.RestartInterval > 0 {
		f.intervalMCUs = min(f.RestartInterval, f.mcus)
	}
	f.intervals = sharesOf(f.mcus, f.intervalMCUs)
	const leastBlockBits, markerBits = 2, 16
	return len(f.Scan) <= maxScanBytes && 8*len(f.Scan) >= leastBlockBits*f.mcus*f.mcuBlocks+markerBits*(f.intervals-1)
}

func (f *jpegFile) components() []jpeg.Component {
	if f.Grey {
		return f.Components[:1]
	}
	return f.Components[:]
}

// chromaCover returns how many pixels a chroma value of the file covers, each way.
func (f *jpegFile) chromaCover() image.Point {
	luma, chroma := &f.Components[0], &f.Components[1]
	return image.Pt(luma.Wide/chroma.Wide, luma.High/chroma.High)
}

// decodeJPEGs plans the way from files to their pictures' planes, in at most
// fourteen launches. A kernel declines any file that is damaged or doubtful.
func (p *pass) decodeJPEGs(pics []*picture) {
	if len(pics) == 0 {
		return
	}
	decoding := p.newDecoding(len(pics))
	p.uploadScans(pics)
	var resampling shares
	var shrinking shrinking
	var reducing reducing
	for _, pic := range pics {
		f := pic.jpeg
		if f.reduction != nil {
			decoding.add(f, reducing.add(p, pic), pic.status)
			continue
		}
		whole := picture{width: f.Width, height: f.Height, layout: f.decoded}
		p.newPlanes(&whole)
		decoding.add(f, p.planResampling(&resampling, f, whole.planes), pic.status)
		if pic.planes = whole.planes; f.shrinks {
			p.newPlanes(pic)
			shrinking.add(p, whole.planes, pic)
		}
	}
	decoding.launch()
	p.launchShares("jpeg_resample", C.JPEG_PLANE_THREADS, resampling)
	shrinking.launch(p)
	reducing.launch(p)
}

// jpegSamples returns small files that between them run every kernel of the module.
func jpegSamples() [][]byte { return samples.All() }

// shares lists the work of a launch's blocks of threads.
type shares []C.Share

func (s *shares) add(job offset, count int) {
	for i := range count {
		*s = append(*s, C.Share{job: job, index: integer(i)})
	}
}

func sharesOf(n, each int) int { return (n + each - 1) / each }

// stageJob counts a job and its shares.
func (n *needs) stageJob(bytes, shareCount int) {
	n.stage(bytes)
	n.stage(shareCount * C.sizeof_Share)
}

func jpegKernel(name string, threads int) kernel {
	return kernel{module: "jpeg", name: name, threads: threads}
}

func (p *pass) launchShares(name string, threads int, s shares) {
	p.launchOnShares(jpegKernel(name, threads), nil, s)
}

func (p *pass) launchOnShares(k kernel, more addresses, s shares) {
	p.launchWith(k, len(s), more, stageCopy(p, s))
}

// scratchPlane returns a plane that is no picture's.
func (p *pass) scratchPlane(width, height int) plane {
	alone := picture{width: width, height: height, layout: raster.Grey}
	p.newPlanes(&alone)
	return alone.planes[0]
}
