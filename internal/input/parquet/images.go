package parquet

import (
	"encoding/binary"
	"hash/crc32"
	"math/bits"
	"sync"

	pq "github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/rle"
	"github.com/parquet-go/parquet-go/format"

	"github.com/rqmf/rqmf/internal/base/reuse"
)

// An imageColumn reads the images of a row group, with the library's codecs but
// not its page reader. That one unpacks every page on the way to a row, and keeps
// three copies of a dictionary, in which pyarrow puts up to 1,024 images. With
// it, such a file of 500 photos ran at 0.75 of a folder's speed.
type imageColumn struct {
	chunk
	present byte // the definition level of a value that is not null

	dictionaryPage *page
	dictionary     [][]byte // nil until a page needs it
	first, end     int64    // the rows of the current page
	images         [][]byte // by row of that page
	memory         [2]*[]byte
}

// These index imageColumn.memory.
const (
	forDictionary = iota
	forPage
)

// The memory of pages is reused, as a fresh one costs more than reading into it.
var packedPages, unpackedPages = sync.Pool{New: newMemory}, sync.Pool{New: newMemory}

func newMemory() any { return new([]byte) }

// image returns that of a row, or nil. Rows must rise, and an image lasts until the next call.
func (c *imageColumn) image(row int64, remote bool) []byte {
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
			c.decode(&p)
		}
	}
	return c.images[row-c.first]
}

func (c *imageColumn) decode(p *page) {
	levels, data := c.unpack(p, forPage)
	encoding := p.DataPageHeaderV2.V.Encoding
	if p.Type == format.DataPage {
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
	if encoding != format.RLEDictionary && encoding != format.PlainDictionary { //nolint:staticcheck // older writers still use it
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

// unpack returns a page's data. A page of version 2 has its definition levels apart.
func (c *imageColumn) unpack(p *page, use int) (levels, data []byte) {
	if c.memory[use] == nil {
		c.memory[use] = unpackedPages.Get().(*[]byte)
	}
	memory, v2 := c.memory[use], &p.DataPageHeaderV2.V
	start := int(v2.RepetitionLevelsByteLength + v2.DefinitionLevelsByteLength)
	if c.stored.Codec == format.Uncompressed || v2.IsCompressed.Valid && !v2.IsCompressed.V {
		stored := c.readBody(p, memory)
		return stored[v2.RepetitionLevelsByteLength:start], stored[start:]
	}
	if int64(p.UncompressedPageSize) > c.stored.TotalUncompressedSize {
		panic("a page is larger than its column")
	}
	// This comes first because it may start a collection, which would spin until the codec's assembly returns.
	*memory = reuse.Slice(*memory, int(p.UncompressedPageSize))
	packed := packedPages.Get().(*[]byte)
	defer packedPages.Put(packed)
	stored := c.readBody(p, packed)
	copy(*memory, stored[:start])
	if start < len(stored) {
		var err error
		data, err = pq.LookupCompressionCodec(c.stored.Codec).Decode((*memory)[start:], stored[start:])
		must(err)
	}
	return (*memory)[v2.RepetitionLevelsByteLength:start], data
}

func (c *imageColumn) readBody(p *page, memory *[]byte) []byte {
	*memory = reuse.Slice(*memory, int(p.CompressedPageSize))
	if n, err := c.source.ReadAt(*memory, p.body); n < len(*memory) {
		panic(err)
	}
	if p.CRC != 0 && uint32(p.CRC) != crc32.ChecksumIEEE(*memory) {
		panic("a page of images does not match its checksum")
	}
	return *memory
}

func (c *imageColumn) close() {
	c.chunk.close()
	for _, memory := range c.memory {
		if memory != nil {
			unpackedPages.Put(memory)
		}
	}
}
