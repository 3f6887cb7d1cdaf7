package parquet

import (
	"bufio"
	"bytes"
	"cmp"
	"hash/crc32"
	"io"
	"sync"
	"sync/atomic"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/rqmf/rqmf/internal/base/ranged"
	"github.com/rqmf/rqmf/internal/base/reuse"
)

// A chunk is a walk over the pages of one column in one row group. Like all that
// is built on it, it panics with the error of a read, for [explain].
type chunk struct {
	stored  *format.ColumnMetaData
	source  io.ReaderAt
	at, end int64 // the next page's offset, and the chunk's end

	memory     [2]*[]byte
	holds      [2]int64 // what the pages count toward the limits
	groupHolds *atomic.Int64
	limits     Limits
}

// These index chunk.memory and chunk.holds.
const (
	forDictionary = iota
	forPage
)

// The memory of pages is reused, as a fresh one costs more than reading into it.
var packedPages, unpackedPages = sync.Pool{New: newMemory}, sync.Pool{New: newMemory}

func newMemory() any { return new([]byte) }

// A page is where one lies, and what its header says.
type page struct {
	format.PageHeader
	body int64
}

func (t *Table) openChunk(group, column int) chunk {
	t.opening.Lock()
	defer t.opening.Unlock()
	c := chunk{stored: &t.file.Metadata().RowGroups[group].Columns[column].MetaData, source: t.bytes}
	c.groupHolds, c.limits = &t.holds[group], t.Limits
	c.at = cmp.Or(c.stored.DictionaryPageOffset, c.stored.DataPageOffset)
	c.end = min(c.at+c.stored.TotalCompressedSize, t.file.Size())
	return c
}

func (c *chunk) readAhead() { c.source = ranged.ReadAhead(c.source, c.end) }

// readWhole fetches the chunk at once, if it is small.
func (c *chunk) readWhole() (small bool) {
	if small = c.end-c.at <= 1<<20; small {
		whole := make([]byte, max(c.end-c.at, 0))
		if n, err := c.source.ReadAt(whole, c.at); n < len(whole) {
			panic(err)
		}
		c.source = placed{bytes.NewReader(whole), c.at}
	}
	return small
}

// A placed reader has the bytes of a file from some offset on.
type placed struct {
	*bytes.Reader
	start int64
}

func (p placed) ReadAt(buf []byte, offset int64) (int, error) {
	return p.Reader.ReadAt(buf, offset-p.start)
}

func (c *chunk) close() {
	if ahead, ok := c.source.(*ranged.Ahead); ok {
		ahead.Forget()
	}
	c.groupHolds.Add(-c.holds[forDictionary] - c.holds[forPage])
	for _, memory := range c.memory {
		if memory != nil {
			unpackedPages.Put(memory)
		}
	}
}

// nextPage reads a header, and moves past its page.
func (c *chunk) nextPage() (p page) {
	section := io.NewSectionReader(c.source, c.at, max(c.end-c.at, 0))
	buffered := bufio.NewReaderSize(section, 16<<10) // a header may quote two values
	must(thrift.NewDecoder(new(thrift.CompactProtocol).NewReader(buffered)).Decode(&p.PageHeader))
	read, _ := section.Seek(0, io.SeekCurrent)
	p.body = c.at + read - int64(buffered.Buffered())
	if c.at = p.body + int64(p.CompressedPageSize); c.at < p.body || c.at > c.end {
		panic("a page lies outside its column")
	}
	return p
}

// unpack returns a page's data. A page of version 2 has its definition levels apart.
func (c *chunk) unpack(p *page, use int) (levels, data []byte) {
	c.admit(p, use)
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
		data, err = inflate(c.stored.Codec, (*memory)[start:], stored[start:])
		must(err)
	}
	return (*memory)[v2.RepetitionLevelsByteLength:start], data
}

func (c *chunk) readBody(p *page, memory *[]byte) []byte {
	*memory = reuse.Slice(*memory, int(p.CompressedPageSize))
	if n, err := c.source.ReadAt(*memory, p.body); n < len(*memory) {
		panic(err)
	}
	if p.CRC != 0 && uint32(p.CRC) != crc32.ChecksumIEEE(*memory) {
		panic("a page does not match its checksum")
	}
	return *memory
}

// values counts those of a data page, with its nulls.
func (p *page) values() int {
	return int(max(p.DataPageHeader.V.NumValues, p.DataPageHeaderV2.V.NumValues, 0))
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}
