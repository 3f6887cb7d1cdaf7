package parquet

import (
	"encoding/binary"
	"math/bits"

	pq "github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/rle"
	"github.com/parquet-go/parquet-go/format"
)

// An imageColumn reads the images of a row group, with the library's encodings but
// not its page reader. That one unpacks every page on the way to a row, and keeps
// three copies of a dictionary, in which pyarrow puts up to 1,024 images. With
// it, such a file of 500 photos ran at 0.75 of a folder's speed.
type imageColumn struct {
	chunk
	present byte // the definition level of a value that is not null
	repeats bool // the images are in lists, and each counts as a row

	dictionaryPage *page
	dictionary     [][]byte   // nil until a page needs it
	first, end     int64      // the rows of the current page
	images         [][]byte   // by row of that page
	large          LargeImage // of that page, if it was not read
}

// image returns that of a row, or nil. Rows must rise, and an image lasts until the next call.
func (c *imageColumn) image(row int64, remote bool) ([]byte, LargeImage) {
	for row >= c.end {
		p := c.nextPage()
		if p.Type == format.DictionaryPage {
			c.dictionaryPage = &p
		}
		if c.first, c.end = c.end, c.end+int64(p.values()); c.end > c.stored.NumValues {
			panic("a column has more images than rows")
		}
		if row < c.end {
			if remote && c.images == nil { // not before, as it would fetch the pages that were passed
				c.readAhead()
			}
			if c.large = c.soleLargeImage(&p); c.large == 0 {
				c.decode(&p)
			}
		}
	}
	if c.large > 0 {
		return nil, c.large
	}
	return c.images[row-c.first], 0
}

// soleLargeImage returns the size of the image, if the page has only one and that is over the limit.
func (c *imageColumn) soleLargeImage(p *page) LargeImage {
	if usesDictionary(max(p.DataPageHeader.V.Encoding, p.DataPageHeaderV2.V.Encoding)) {
		p = c.dictionaryPage
	}
	if p != nil && p.entries() == 1 && c.overCell(p) {
		return LargeImage(p.UncompressedPageSize)
	}
	return 0
}

func usesDictionary(encoding format.Encoding) bool {
	return encoding == format.RLEDictionary || encoding == format.PlainDictionary //nolint:staticcheck // older writers still use it
}

func (c *imageColumn) decode(p *page) {
	levels, data := c.unpack(p, forPage)
	encoding := p.DataPageHeaderV2.V.Encoding
	if p.Type == format.DataPage {
		if c.repeats { // those levels come first
			data = data[4+int(binary.LittleEndian.Uint32(data)):]
		}
		if encoding = p.DataPageHeader.V.Encoding; c.present > 0 {
			end := 4 + int(binary.LittleEndian.Uint32(data))
			levels, data = data[4:end:len(data)], data[end:]
		}
	}
	if c.present > 0 {
		var err error
		levels, err = (&rle.Encoding{BitWidth: bits.Len8(c.present)}).DecodeLevels(nil, levels)
		must(err)
	}
	values := c.values(encoding, data)
	c.images = c.images[:0]
	for row := range p.values() {
		var image []byte
		if c.present == 0 || levels[row] == c.present {
			image, values = values[0], values[1:]
		}
		c.images = append(c.images, image)
	}
}

func (c *imageColumn) values(encoding format.Encoding, data []byte) (values [][]byte) {
	if !usesDictionary(encoding) {
		return split(encoding, data)
	}
	if c.dictionary == nil {
		_, entries := c.unpack(c.dictionaryPage, forDictionary)
		c.dictionary = split(format.Plain, entries)
	}
	indexes, err := pq.RLEDictionary.DecodeInt32(nil, data)
	must(err)
	for _, index := range indexes {
		if int(index) >= len(c.dictionary) {
			break // the last run is padded
		}
		values = append(values, c.dictionary[index])
	}
	return values
}

func split(encoding format.Encoding, data []byte) (values [][]byte) {
	var memory []byte
	decoder := pq.LookupEncoding(encoding)
	if decoder.CanDecodeInPlace() {
		memory = data
	}
	joined, offsets, err := decoder.DecodeByteArray(memory, data[:len(data):len(data)], nil)
	must(err)
	for i := 1; i < len(offsets); i++ {
		values = append(values, joined[offsets[i-1]:offsets[i]])
	}
	return values
}
