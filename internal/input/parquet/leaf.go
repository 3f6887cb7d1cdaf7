package parquet

import (
	"errors"
	"fmt"
	"io"

	pq "github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
)

// A leaf reads the values of a column other than the images. A nil leaf gives nulls.
type leaf struct {
	chunk  // is walked ahead of the library
	table  *Table
	column *pq.Column
	opener *pq.FileColumnChunk

	pages  *pq.FilePages
	page   pq.Page
	values []pq.Value // those of the page
	next   int
	left   int64 // values still to take
}

func (t *Table) openLeaf(group int, column *pq.Column, remote bool) *leaf {
	if column == nil {
		return nil
	}
	l := &leaf{chunk: t.openChunk(group, column.Index()), table: t, column: column}
	if !l.readWhole() && remote {
		l.readAhead()
	}
	t.opening.Lock()
	defer t.opening.Unlock()
	l.opener = t.file.RowGroups()[group].ColumnChunks()[column.Index()].(*pq.FileColumnChunk)
	l.pages, l.left = l.opener.PagesFrom(l.source), l.stored.NumValues
	return l
}

// checkNextPage unpacks a page before the library does, as that knows no limits. It
// also passes the empty pages that pyarrow can write in a list, on which the library panics.
func (l *leaf) checkNextPage() {
	for {
		switch p := l.nextPage(); {
		case p.Type == format.DictionaryPage:
			l.unpack(&p, forDictionary)
		case p.values() == 0:
			l.reopen()
		default:
			l.unpack(&p, forPage)
			return
		}
	}
}

// reopen goes on at l.at, by telling the library that the column starts there.
func (l *leaf) reopen() {
	l.table.opening.Lock()
	defer l.table.opening.Unlock()
	_ = l.pages.Close() // was only read
	first := l.stored.DataPageOffset
	l.stored.DataPageOffset = l.at
	l.pages = l.opener.PagesFrom(l.source)
	l.stored.DataPageOffset = first
	must(l.pages.SeekToRow(0)) // past the dictionary, which is read if a page needs it
}

// peek returns the next value, if the group has one. It lasts until the one after it is asked for.
func (l *leaf) peek() (value pq.Value, found bool) {
	if l.left <= 0 {
		return pq.Value{}, false
	}
	for l.next == len(l.values) {
		pq.Release(l.page)
		l.page = nil
		l.checkNextPage()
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
	l.chunk.close()
}
