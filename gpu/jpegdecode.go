//go:build cuda

package gpu

// #include "../kernels/jpeg/layout.h"
import "C"

import (
	"bytes"
	"unsafe"

	"github.com/rqmf/rqmf/internal/image/jpeg"
)

// The kernels' own definitions, under Go names.
type (
	jpegImage    = C.JpegImage
	jpegInterval = C.JpegInterval
	jpegBlock    = C.JpegBlock
	huffmanTable = C.HuffmanTable
)

const (
	spanBytes = C.JPEG_SPAN_BYTES
	shareMCUs = C.JPEG_MCU_THREADS
)

var jpegFrequencies = func() (list [64]C.JpegFrequency) {
	for k := range list {
		f := jpeg.FrequencyAt(k)
		list[k] = C.JpegFrequency{place: C.short(8*f.Across + f.Down), full_scale: C.short(f.FullScale), half_scale: C.short(f.HalfScale)}
	}
	return list
}()

func (f *jpegFile) byteShares() int { return sharesOf(f.codedBytes, C.JPEG_UNSTUFF_THREADS*C.PIECE) }
func (f *jpegFile) mostSpans() int  { return f.codedBytes/spanBytes + f.intervals }
func (f *jpegFile) spanShares() int { return sharesOf(f.mostSpans(), C.JPEG_SPAN_THREADS) }
func (f *jpegFile) mcuShares() int  { return sharesOf(f.mcus, shareMCUs) }

// takeScratch gives an image its arrays, so that one list serves for counting and for planning.
func (f *jpegFile) takeScratch(image *jpegImage, take func(bytes int) offset) {
	image.counts = take(f.byteShares() * C.sizeof_JpegCount)
	image.stream = take(f.codedBytes)
	image.tables = take(C.JPEG_MAX_TABLES * C.sizeof_HuffmanTable)
	image.leaps = take(C.JPEG_MAX_TABLES * C.sizeof_HuffmanLeaps)
	image.intervals = take((f.intervals + 1) * C.sizeof_JpegInterval)
	image.spans = take((f.mostSpans() + 1) * C.sizeof_JpegSpan)
	image.unsettled = take(f.mostSpans() * C.sizeof_int)
	image.blocks = take(f.mcus * f.mcuBlocks * C.sizeof_JpegBlock)
	image.mean_sums = take(f.mcuShares() * len(image.components) * C.sizeof_int)
}

func (f *jpegFile) decodingNeeds() (n needs) {
	n.stage(C.JPEG_MAX_TABLES * C.sizeof_HuffmanJob)
	n.stageJob(C.sizeof_JpegImage, f.byteShares()+f.spanShares()+f.mcuShares())
	var image jpegImage
	f.takeScratch(&image, func(bytes int) offset {
		n.reserve(bytes)
		return 0
	})
	return n
}

// A decoding gathers the work from a pass's coded bytes to its files' own planes.
type decoding struct {
	*pass
	images   []jpegImage // staged
	imagesAt offset

	tables                            []C.HuffmanJob
	byteShares, spanShares, mcuShares shares
}

func (p *pass) newDecoding(count int) *decoding {
	images, at := stageRoom[jpegImage](p, count)
	return &decoding{pass: p, images: images[:0], imagesAt: at, tables: make([]C.HuffmanJob, 0, 4*count)}
}

func (d *decoding) add(f *jpegFile, planes [3]plane, status offset) {
	at := d.imagesAt + offset(sizeOf[jpegImage](len(d.images)))
	d.images = append(d.images, jpegImage{
		status: status, coded: f.codedAt, coded_bytes: integer(f.codedBytes), lead_bytes: integer(len(f.coded) - len(f.Scan)),
		component_count: integer(len(f.components())), interval_count: integer(f.intervals),
		mcus: integer(f.mcus), mcus_across: integer(f.mcusAcross), interval_mcus: integer(f.intervalMCUs),
	})
	image := &d.images[len(d.images)-1]
	if f.ZerosAreFlat() {
		image.zeros_are_flat = 1
	}
	f.takeScratch(image, d.scratch)
	d.describeComponents(image, f, planes)
	d.byteShares.add(at, f.byteShares())
	d.spanShares.add(at, f.spanShares())
	d.mcuShares.add(at, f.mcuShares())
}

func (d *decoding) describeComponents(image *jpegImage, f *jpegFile, planes [3]plane) {
	slots := image.slots[:0]
	for i := range f.components() {
		c, to := &f.Components[i], &image.components[i]
		dc, ac := d.findTable(image, c.DC, 1), d.findTable(image, c.AC, 0)
		to.plane, to.wide, to.high, to.ac = planes[i], integer(c.Wide), integer(c.High), integer(ac)
		if f.reduction != nil {
			kept := f.reduction.Planes[i].Down.Kept
			to.kept, to.last = integer(kept), integer(jpeg.LastKept(kept))
		} else if i > 0 && f.halvesChroma() {
			to.halved = 1
		}
		for k := range to.steps {
			to.steps[k] = C.short(c.Step(k))
		}
		for range c.Wide * c.High {
			slots = append(slots, C.JpegSlot{dc: dc, ac: ac})
		}
	}
	image.mcu_blocks = integer(len(slots))
	if image.table_count > 2 {
		for i := range slots {
			slots[i].next = C.uchar((i + 1) % len(slots))
		}
	}
}

// findTable returns the number of one of the image's tables, which it adds if it is new.
func (d *decoding) findTable(image *jpegImage, definition []byte, isDC integer) C.uchar {
	text := func(job *C.HuffmanJob) []byte { return unsafe.Slice((*byte)(&job.definition[0]), len(job.definition)) }
	own := d.tables[len(d.tables)-int(image.table_count):]
	for i := range own {
		if own[i].is_dc == isDC && bytes.HasPrefix(text(&own[i]), definition) {
			return C.uchar(i)
		}
	}
	d.tables = append(d.tables, C.HuffmanJob{
		table: image.tables + offset(len(own)*C.sizeof_HuffmanTable),
		leaps: image.leaps + offset(len(own)*C.sizeof_HuffmanLeaps),
		is_dc: isDC,
	})
	copy(text(&d.tables[len(d.tables)-1]), definition)
	image.table_count++
	return C.uchar(len(own))
}

func (d *decoding) launch() {
	byteShares, spanShares, mcuShares := stageCopy(d.pass, d.byteShares), stageCopy(d.pass, d.spanShares), stageCopy(d.pass, d.mcuShares)
	for _, l := range []launch{
		{jpegKernel("jpeg_build_tables", C.JPEG_TABLE_THREADS), len(d.tables), []offset{stageCopy(d.pass, d.tables)}},
		{jpegKernel("jpeg_count_bytes", C.JPEG_UNSTUFF_THREADS), len(d.byteShares), []offset{byteShares}},
		{jpegKernel("jpeg_unstuff", C.JPEG_UNSTUFF_THREADS), len(d.byteShares), []offset{byteShares}},
		{jpegKernel("jpeg_guess", C.JPEG_SPAN_THREADS), len(d.spanShares), []offset{spanShares}},
		{jpegKernel("jpeg_settle", C.JPEG_SETTLE_THREADS), len(d.images), []offset{d.imagesAt}},
		{jpegKernel("jpeg_place", C.JPEG_SPAN_THREADS), len(d.spanShares), []offset{spanShares}},
		{jpegKernel("jpeg_sum_means", shareMCUs), len(d.mcuShares), []offset{mcuShares}},
		{jpegKernel("jpeg_transform", shareMCUs), len(d.mcuShares), []offset{mcuShares, stageCopy(d.pass, jpegFrequencies[:])}},
	} {
		d.pass.launch(l.kernel, l.blocks, l.arguments...)
	}
}
