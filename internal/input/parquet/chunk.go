package parquet

import (
	"bufio"
	"cmp"
	"io"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/rqmf/rqmf/internal/base/ranged"
)

// A chunk is a walk over the pages of one column in one row group. Like all that
// is built on it, it panics with the error of a read, for [explain].
type chunk struct {
	stored  *format.ColumnMetaData
	source  io.ReaderAt
	at, end int64 // the next page's offset, and the chunk's end
}

// A page is where one lies, and what its header says.
type page struct {
	format.PageHeader
	body int64
}

func (t *Table) openChunk(group, column int) chunk {
	t.opening.Lock()
	defer t.opening.Unlock()
	c := chunk{stored: &t.file.Metadata().RowGroups[group].Columns[column].MetaData, source: t.bytes}
	c.at = cmp.Or(c.stored.DictionaryPageOffset, c.stored.DataPageOffset)
	c.end = min(c.at+c.stored.TotalCompressedSize, t.file.Size())
	return c
}

func (c *chunk) readAhead() { c.source = ranged.ReadAhead(c.source, c.end) }

func (c *chunk) close() {
	if ahead, ok := c.source.(*ranged.Ahead); ok {
		ahead.Forget()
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

// values counts those of a data page, with its nulls.
func (p *page) values() int {
	return int(max(p.DataPageHeader.V.NumValues, p.DataPageHeaderV2.V.NumValues, 0))
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}
