package parquet

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"

	pq "github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/rqmf/rqmf/internal/base/ranged"
)

// A leaf reads the values of one column in one row group, a page at a time. A
// nil leaf gives nulls. Its methods panic with the error of a read, for [explain].
type leaf struct {
	table  *Table
	column *pq.Column
	chunk  *pq.FileColumnChunk
	stored *format.ColumnMetaData
	source io.ReaderAt

	pages  *pq.FilePages
	at     int64 // the next page's offset; it is followed only if the column repeats
	page   pq.Page
	values []pq.Value // those of the page
	next   int
	left   int64 // values still to take
}

// openLeaf starts at a row of the group, which must be 0 if the column repeats.
func (t *Table) openLeaf(group int, column *pq.Column, row int64, remote bool) *leaf {
	if column == nil {
		return nil
	}
	l := &leaf{
		table: t, column: column, source: t.bytes,
		chunk:  t.file.RowGroups()[group].ColumnChunks()[column.Index()].(*pq.FileColumnChunk),
		stored: &t.file.Metadata().RowGroups[group].Columns[column.Index()].MetaData,
	}
	t.opening.Lock()
	l.at, l.left = l.stored.DataPageOffset, l.stored.NumValues
	t.opening.Unlock()
	end := cmp.Or(l.stored.DictionaryPageOffset, l.at) + l.stored.TotalCompressedSize
	for row > 0 {
		values, following := l.header()
		if values < 0 || values > row {
			break
		}
		l.at, l.left, row = following, l.left-values, row-values
	}
	if remote {
		l.source = ranged.ReadAhead(t.bytes, end)
	}
	l.openPages()
	for range row {
		l.take()
	}
	return l
}

// openPages goes on at l.at. The library's own seeking unpacks every page on the
// way, so it is told that the column starts there.
func (l *leaf) openPages() {
	l.table.opening.Lock()
	defer l.table.opening.Unlock()
	first := l.stored.DataPageOffset
	l.stored.DataPageOffset = l.at
	l.pages = l.chunk.PagesFrom(l.source)
	if l.stored.DataPageOffset = first; l.at != first {
		must(l.pages.SeekToRow(0)) // past the dictionary, which is read if a page needs it
	}
}

// header returns how many values the page at l.at has, or -1 for a dictionary, and where it ends.
func (l *leaf) header() (values, end int64) {
	section := io.NewSectionReader(l.source, l.at, l.table.file.Size()-l.at)
	buffered := bufio.NewReader(section)
	var h format.PageHeader
	must(thrift.NewDecoder(new(thrift.CompactProtocol).NewReader(buffered)).Decode(&h))
	read, _ := section.Seek(0, io.SeekCurrent)
	end = l.at + read - int64(buffered.Buffered()) + int64(max(h.CompressedPageSize, 0))
	if h.Type == format.DictionaryPage {
		return -1, end
	}
	return int64(max(h.DataPageHeader.V.NumValues, h.DataPageHeaderV2.V.NumValues)), end
}

// passEmptyPages avoids those that pyarrow can write in a list, on which the library panics.
func (l *leaf) passEmptyPages() {
	for {
		values, end := l.header()
		if l.at = end; values > 0 {
			return
		} else if values == 0 {
			_ = l.pages.Close()
			l.openPages()
		}
	}
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}

// peek returns the next value, if the group has one. It lasts until the one after it is asked for.
func (l *leaf) peek() (value pq.Value, found bool) {
	if l.left <= 0 {
		return pq.Value{}, false
	}
	for l.next == len(l.values) {
		pq.Release(l.page)
		if l.page = nil; l.column.MaxRepetitionLevel() > 0 {
			l.passEmptyPages()
		}
		var err error
		if l.page, err = l.pages.ReadPage(); errors.Is(err, io.EOF) {
			err = io.ErrUnexpectedEOF
		}
		must(err)
		l.values, l.next = l.values[:0], 0
		var batch [64]pq.Value
		for reader := l.page.Values(); err == nil; {
			var n int
			n, err = reader.ReadValues(batch[:])
			if l.values = append(l.values, batch[:n]...); n == 0 && err == nil {
				err = io.ErrNoProgress
			}
		}
		if !errors.Is(err, io.EOF) {
			panic(err)
		}
	}
	return l.values[l.next], true
}

func (l *leaf) take() pq.Value {
	if l == nil {
		return pq.Value{}
	}
	value, found := l.peek()
	if !found {
		panic(fmt.Errorf("column %q ends before its rows do", l.column.Path()[0]))
	}
	l.next++
	l.left--
	return value
}

func (l *leaf) close() {
	if l == nil {
		return
	}
	pq.Release(l.page)
	_ = l.pages.Close() // was only read
	if ahead, ok := l.source.(*ranged.Ahead); ok {
		ahead.Forget()
	}
}
