package imagefile

import "bytes"

// The tags of a TIFF directory that matter here.
const (
	tagKindOfPage     = 254
	tagWidth          = 256
	tagHeight         = 257
	tagDepth          = 258
	tagCompression    = 259
	tagPhotometric    = 262
	tagFillOrder      = 266
	tagStripOffsets   = 273
	tagOrientation    = 274
	tagSamples        = 277
	tagRowsPerStrip   = 278
	tagStripSizes     = 279
	tagPlanar         = 284
	tagFaxOptions     = 292
	tagPredictor      = 317
	tagColourMap      = 320
	tagTileWidth      = 322
	tagTileHeight     = 323
	tagTileOffsets    = 324
	tagTileSizes      = 325
	tagExtraSamples   = 338
	tagSampleFormat   = 339
	tagJPEGTables     = 347
	tagChromaSampling = 530
	tagXMP            = 700
	tagProfile        = 34675
)

// Greater numbers read as this, so that sums and small multiples of them cannot overflow.
const maxDirectoryNumber = 1 << 40

// A directory is a table of a TIFF file, or of EXIF data.
type directory struct {
	data         []byte
	littleEndian bool
	wordSize     int // of an offset: 4, or 8 in BigTIFF
	entries      []byte
	next         int  // where the next directory starts, or 0
	cut          bool // the entries, or the values of a field that was asked for, end early
}

// A field is the values of one tag. It is empty if the tag is missing or damaged.
type field struct {
	values       []byte
	size         int
	littleEndian bool
}

func (f field) len() int { return len(f.values) / max(f.size, 1) }

func (f field) at(i int) int { return int(min(f.bits(i), maxDirectoryNumber)) }

func (f field) bits(i int) (n uint64) {
	for k, b := range f.values[i*f.size:][:f.size] {
		if !f.littleEndian {
			k = f.size - 1 - k
		}
		n |= uint64(b) << (8 * k)
	}
	return n
}

// number returns the first size bytes of b as one, or 0 if they are not there.
func (d *directory) number(b []byte, size int) int {
	if len(b) < size {
		return 0
	}
	return field{b, size, d.littleEndian}.at(0)
}

// from returns the data from an offset on.
func (d *directory) from(offset int) []byte { return d.data[min(offset, len(d.data)):] }

func (d *directory) entrySize() int { return 4 + 2*d.wordSize }

// readDirectory leaves the entries empty if there is none to be found.
func readDirectory(data []byte) directory {
	const bigTIFF = 43
	d := directory{data: data, littleEndian: bytes.HasPrefix(data, []byte("II")), wordSize: 4}
	if d.number(d.from(2), 2) == bigTIFF {
		d.wordSize = 8
	}
	return d.at(d.number(d.from(d.wordSize), d.wordSize))
}

// at returns the same file's directory at an offset.
func (d directory) at(start int) directory {
	const maxEntries = 1024
	countSize := 2
	if d.wordSize == 8 {
		countSize = 8
	}
	size, entries := min(d.number(d.from(start), countSize), maxEntries)*d.entrySize(), d.from(start+countSize)
	d.entries, d.cut = entries[:min(size, len(entries))], size > len(entries)
	d.next = d.number(entries[len(d.entries):], d.wordSize)
	return d
}

// hasMorePages passes over thumbnails and overviews, which are smaller copies of a page.
func (d directory) hasMorePages() bool {
	const smallerCopy, mostCopies = 1, 64
	width := d.value(tagWidth, 0)
	for range mostCopies {
		if d.next == 0 {
			return false
		}
		if d = d.at(d.next); d.value(tagKindOfPage, 0)&smallerCopy == 0 || d.value(tagWidth, 0) >= width {
			break
		}
	}
	return true
}

// typeSizes holds the sizes of the integer and byte types.
var typeSizes = map[int]int{1: 1, 3: 2, 4: 4, 7: 1, 8: 2, 9: 4, 16: 8}

func (d *directory) field(tag int) field {
	for e := d.entries; len(e) >= d.entrySize(); e = e[d.entrySize():] {
		if d.number(e, 2) != tag {
			continue
		}
		size, values := typeSizes[d.number(e[2:], 2)], e[4+d.wordSize:]
		total := size * d.number(e[4:], d.wordSize)
		if total > d.wordSize {
			values = d.from(d.number(values, d.wordSize))
		}
		if total <= len(values) {
			return field{values[:total], size, d.littleEndian}
		}
		d.cut = true
	}
	return field{}
}

// value returns a tag's first value, or the fallback.
func (d *directory) value(tag, fallback int) int {
	if f := d.field(tag); f.len() > 0 {
		return f.at(0)
	}
	return fallback
}
