// Package parquet reads images, with their names, labels and other columns, from a Parquet file.
package parquet

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"sync"
	"sync/atomic"

	pq "github.com/parquet-go/parquet-go"

	"github.com/rqmf/rqmf/internal/base/oserr"
)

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
	// LabelsAreLists says that each label is a JSON array.
	LabelsAreLists bool
	// Groups are the runs of rows that can be read on their own.
	Groups []Group
	// Limits may be set before the first read.
	Limits Limits

	file               *pq.File
	bytes              io.ReaderAt
	image, name, label *pq.Column // leaves; only image is always there
	spareName          *pq.Column // one of the others, for the rows whose image has no path
	shape              *pq.Column // if the images are in lists, a leaf with a value for each
	partitions         []Partition
	folderLabel        string
	others             []*pq.Column
	holds              []atomic.Int64 // by group: the memory of its pages
	opening            sync.Mutex     // guards the file's metadata
}

// A Group is a row group. Where images are in lists, First and Rows count those.
type Group struct {
	First, Rows int64
	// ImageBytes and OtherBytes are what its columns take, unpacked.
	ImageBytes, OtherBytes int64

	firstRow int64
}

func readFooter(file io.ReaderAt, size int64) (t *Table, err error) {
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
	if err == nil {
		t.holds = make([]atomic.Int64, len(t.file.Metadata().RowGroups))
	}
	return t, err
}

// Open reads a file's footer. Its errors do not name the file.
func Open(file io.ReaderAt, size int64, choice Choice) (t *Table, err error) {
	defer explain(&err)
	if t, err = readFooter(file, size); err != nil {
		return nil, err
	}
	if err := t.chooseColumns(choice); err != nil {
		return nil, err
	}
	var first, firstRow int64
	for _, stored := range t.file.Metadata().RowGroups {
		g := Group{First: first, firstRow: firstRow, Rows: stored.Columns[t.image.Index()].MetaData.NumValues, ImageBytes: stored.Columns[t.image.Index()].MetaData.TotalUncompressedSize}
		for _, leaf := range leavesOf(t.others...) {
			g.OtherBytes += stored.Columns[leaf.Index()].MetaData.TotalUncompressedSize
		}
		if stored.NumRows < 0 || g.Rows < stored.NumRows || t.shape == nil && g.Rows != stored.NumRows || g.ImageBytes < 0 || g.OtherBytes < 0 {
			return nil, errors.New("its footer contradicts itself")
		}
		t.Groups, first, firstRow = append(t.Groups, g), first+g.Rows, firstRow+stored.NumRows
	}
	return t, nil
}

// HasOthers reports whether rows have columns besides their image, name and label.
func (t *Table) HasOthers() bool { return len(t.others)+len(t.partitions) > 0 }

// Binary returns the headers of those columns that hold bytes, which JSON has as Base64.
func (t *Table) Binary() (headers []string) {
	for _, column := range t.others {
		if column.Leaf() && !column.Repeated() && logicalType(column) == nil &&
			(column.Type().Kind() == pq.ByteArray || column.Type().Kind() == pq.FixedLenByteArray) {
			headers = append(headers, column.Name())
		}
	}
	return headers
}

// Others returns the headers of those columns.
func (t *Table) Others() (headers []string) {
	for _, column := range t.others {
		headers = append(headers, column.Name())
	}
	for _, p := range t.partitions {
		headers = append(headers, p.Header)
	}
	return headers
}

// A Row is what is known of an image before it is read.
type Row struct {
	Name string // empty if it has none
	// Place, such as 000042 or 000042-1, is the number of its row, and its place in a list.
	Place string
	Label string // as it would be written; empty if it has none
}

// List returns the rows of a group. It reads only their names and labels.
func (t *Table) List(group int) (rows []Row, err error) {
	defer explain(&err)
	names, spares, shape := t.openLeaf(group, t.name, false), t.openLeaf(group, t.spareName, false), t.openLeaf(group, t.shape, false)
	labels := t.Cursor(group, false)
	defer names.close()
	defer spares.close()
	defer shape.close()
	defer labels.Close()
	if t.label != nil {
		labels.open(t.label)
	}
	var latest Row
	number, place := t.Groups[group].firstRow-1, 0
	for range t.Groups[group].Rows {
		element := shape.take()
		if place++; element.RepetitionLevel() == 0 {
			number, place, latest = number+1, 0, Row{Label: labels.nextLabel()}
			if name, spare := names.take(), spares.take(); !name.IsNull() {
				latest.Name = name.String()
			} else if !spare.IsNull() {
				latest.Name = spare.String()
			}
		}
		row := latest
		if t.shape != t.image && !element.IsNull() {
			row.Name = element.String()
		}
		if row.Name == "" {
			if row.Place = fmt.Sprintf("%06d", number); t.shape != nil {
				row.Place += fmt.Sprint("-", place)
			}
		}
		rows = append(rows, row)
	}
	return rows, nil
}

func (c *Cursor) nextLabel() string {
	column := c.table.label
	switch {
	case column == nil:
		return c.table.folderLabel
	case isText(column) && isScalar(column):
		return string(c.others[column].take().ByteArray())
	}
	switch text := string(c.appendField(nil, column, false)); text {
	case "null", `"NaN"`: // which pandas makes of a missing number
		return ""
	case "false":
		return "0"
	case "true":
		return "1"
	default:
		return strings.Trim(text, `"`)
	}
}

// ErrHasImages says that a file is more than a table about other images.
var ErrHasImages = errors.New("it holds images")

// WriteRows writes each row of a file without images as a line of JSON. Without w, it only looks at the columns.
func WriteRows(w io.Writer, file io.ReaderAt, size int64, limits Limits) (err error) {
	defer explain(&err)
	t, err := readFooter(file, size)
	if err != nil {
		return err
	}
	t.others, t.Limits = t.file.Root().Columns(), limits
	if len(t.imageCandidates(nil)) > 0 {
		return refusal{ErrHasImages}
	}
	var line []byte
	for group, stored := range t.file.Metadata().RowGroups {
		if w == nil {
			break
		}
		c := t.Cursor(group, false)
		c.open(t.others...)
		for row := int64(0); row < stored.NumRows && err == nil; row++ {
			line = append(c.appendRow(line[:0]), '\n')
			_, err = w.Write(line)
		}
		if c.Close(); err != nil {
			return refusal{err}
		}
	}
	return nil
}

// A refusal is an error that is worded for the user already.
type refusal struct{ error }

func (r refusal) Unwrap() error { return r.error }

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
