package parquet

import (
	"bytes"

	pq "github.com/parquet-go/parquet-go"
)

// A Cursor reads rows of one group, in rising order. It holds a page of each column.
type Cursor struct {
	table  *Table
	group  int
	remote bool
	row    int64        // the next of the other columns, counted in the group
	images *imageColumn // nil before the first read
	others map[*pq.Column]*leaf
	shape  *leaf
	latest []byte // the other columns of the row
	err    error
}

// Cursor reads nothing yet. If the file is remote, the cursor reads ahead.
func (t *Table) Cursor(group int, remote bool) *Cursor {
	return &Cursor{table: t, group: group, remote: remote, others: map[*pq.Column]*leaf{}}
}

// Read returns the image of a row, counted in the file, or nil if it has none.
// others is a JSON object of the other columns, if the table has any.
func (c *Cursor) Read(row int64) (image, others []byte, err error) {
	if c.err != nil {
		return nil, nil, c.err
	}
	var large LargeImage
	if image, others, large, c.err = c.read(row); large > 0 {
		return nil, nil, large
	}
	return image, others, c.err
}

func (c *Cursor) read(row int64) (image, others []byte, large LargeImage, err error) {
	defer explain(&err)
	t := c.table
	row -= t.Groups[c.group].First
	if c.images == nil {
		c.images = &imageColumn{chunk: t.openChunk(c.group, t.image.Index()), present: byte(t.image.MaxDefinitionLevel()), repeats: t.shape != nil}
		if c.open(t.others...); t.HasOthers() {
			c.shape = t.openLeaf(c.group, t.shape, c.remote)
		}
	}
	for ; c.row <= row && t.HasOthers(); c.row++ {
		if c.shape.take().RepetitionLevel() == 0 {
			c.latest = c.appendRow(c.latest[:0])
		}
	}
	others = bytes.Clone(c.latest)
	image, large = c.images.image(row, c.remote)
	return bytes.Clone(image), others, large, nil
}

func (c *Cursor) open(columns ...*pq.Column) {
	for _, column := range leavesOf(columns...) {
		c.others[column] = c.table.openLeaf(c.group, column, c.remote)
	}
}

// Close frees the pages.
func (c *Cursor) Close() {
	if c.images != nil {
		c.images.close()
	}
	c.shape.close()
	for _, l := range c.others {
		l.close()
	}
}
