// Package parquet reads images, with their names, labels and other columns, from a Parquet file.
package parquet

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"sync"
	"sync/atomic"

	pq "github.com/parquet-go/parquet-go"

	"github.com/rqmf/rqmf/internal/base/oserr"
)

// NoLabel is the label of a row that has none, as Hugging Face writes it.
const NoLabel = -1

// readSize takes a page's header, or a small column, in one read.
const readSize = 64 << 10

// Is reports whether a file's first bytes are those of Parquet.
func Is(head []byte) bool { return bytes.HasPrefix(head, []byte("PAR1")) }

// A Table is an open file whose columns have been given their roles. It is safe for concurrent use.
type Table struct {
	// Classes names the label numbers, if the file does.
	Classes []string
	// LabelColumn is the header of the labels, or empty.
	LabelColumn string
	// Groups are the runs of rows that can be read on their own.
	Groups []Group
	// Limits may be set before the first read.
	Limits Limits

	file               *pq.File
	bytes              io.ReaderAt
	image, name, label *pq.Column // leaves; only image is always there
	spareName          *pq.Column // one of the others, for the rows whose image has no path
	others             []*pq.Column
	holds              []atomic.Int64 // by group: the memory of its pages
	opening            sync.Mutex     // guards the file's metadata
}

// A Group is a row group.
type Group struct {
	First, Rows int64
	// ImageBytes and OtherBytes are what its columns take, unpacked.
	ImageBytes, OtherBytes int64
}

// Open reads a file's footer. Its errors do not name the file.
func Open(file io.ReaderAt, size int64, choice Choice) (t *Table, err error) {
	defer explain(&err)
	end := make([]byte, 4)
	if _, err := file.ReadAt(end, max(size-4, 0)); err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	switch {
	case string(end) == "PARE":
		return nil, refusef("the Parquet file is encrypted; decrypt it first")
	case !Is(end) || size < 12:
		return nil, refusef("the Parquet file is cut short, as it lacks its footer; copy or download it again")
	}
	t = &Table{bytes: file}
	t.file, err = pq.OpenFile(file, size, pq.SkipMagicBytes(true), pq.SkipPageIndex(true), pq.SkipBloomFilters(true),
		pq.OptimisticRead(true), pq.ReadBufferSize(readSize))
	if err != nil {
		return nil, err
	}
	if err := t.chooseColumns(choice); err != nil {
		return nil, err
	}
	var first int64
	for _, stored := range t.file.Metadata().RowGroups {
		g := Group{First: first, Rows: stored.NumRows, ImageBytes: stored.Columns[t.image.Index()].MetaData.TotalUncompressedSize}
		for _, leaf := range leavesOf(t.others...) {
			g.OtherBytes += stored.Columns[leaf.Index()].MetaData.TotalUncompressedSize
		}
		if g.Rows < 0 || g.Rows != stored.Columns[t.image.Index()].MetaData.NumValues || g.ImageBytes < 0 || g.OtherBytes < 0 {
			return nil, errors.New("its footer contradicts itself")
		}
		t.Groups, first = append(t.Groups, g), first+g.Rows
	}
	t.holds = make([]atomic.Int64, len(t.Groups))
	return t, nil
}

// HasOthers reports whether rows have columns besides their image, name and label.
func (t *Table) HasOthers() bool { return len(t.others) > 0 }

// A Row is what is known of an image before it is read.
type Row struct {
	Name      string // empty if it has none
	Label     int
	LabelText string // in place of Label, if the column is text
}

// List returns the rows of a group. It reads only their names and labels.
func (t *Table) List(group int) (rows []Row, err error) {
	defer explain(&err)
	names, spares, labels := t.openLeaf(group, t.name, false), t.openLeaf(group, t.spareName, false), t.openLeaf(group, t.label, false)
	defer names.close()
	defer spares.close()
	defer labels.close()
	for i := range t.Groups[group].Rows {
		row := Row{Label: NoLabel}
		if name, spare := names.take(), spares.take(); !name.IsNull() {
			row.Name = name.String()
		} else if !spare.IsNull() {
			row.Name = spare.String()
		}
		if err := t.setLabel(&row, labels.take()); err != nil {
			return nil, refusef("row %d has the label %w; pick another column with --label-column, or add --no-labels", t.Groups[group].First+i, err)
		}
		rows = append(rows, row)
	}
	return rows, nil
}

func (t *Table) setLabel(row *Row, value pq.Value) error {
	var number float64
	switch value.Kind() {
	case pq.ByteArray:
		row.LabelText = value.String()
		return nil
	case pq.Boolean, pq.Int32:
		number = float64(value.Int32())
	case pq.Int64:
		number = float64(value.Int64())
	case pq.Float:
		number = float64(value.Float())
	case pq.Double: // what pandas makes of whole numbers of which some are missing
		number = value.Double()
	}
	switch {
	case value.IsNull() || math.IsNaN(number):
	case number != math.Trunc(number) || number < NoLabel || number > math.MaxInt32:
		return fmt.Errorf("%s, which is no class number", value)
	case t.Classes != nil && int(number) >= len(t.Classes):
		return fmt.Errorf("%s, and the file names %d classes", value, len(t.Classes))
	default:
		row.Label = int(number)
	}
	return nil
}

// A refusal is an error that is worded for the user already.
type refusal struct{ error }

func refusef(format string, args ...any) error { return refusal{fmt.Errorf(format, args...)} }

// explain words the failure of a call, which defers it. Damage can make the
// library panic, and a [chunk] panics so that its callers need no checks.
func explain(err *error) {
	if failure := recover(); failure != nil {
		var isError bool
		if *err, isError = failure.(error); !isError {
			*err = fmt.Errorf("%v", failure)
		}
	}
	_, worded := errors.AsType[refusal](*err)
	_, unread := errors.AsType[*fs.PathError](*err)
	switch {
	case *err == nil || worded:
	case unread || oserr.Passing(*err):
		*err = fmt.Errorf("cannot read the Parquet file: %w", oserr.Cause(*err))
	default:
		*err = fmt.Errorf("the Parquet file is damaged (%w); copy or download it again", *err)
	}
}
