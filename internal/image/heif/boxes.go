package heif

import (
	"bytes"
	"errors"
	"iter"
	"slices"

	"github.com/rqmf/rqmf/internal/image/refusal"
)

var errCut = errors.New("the file ends before its pictures do")

// A cursor reads big-endian numbers. Past the end of its data they are zero.
type cursor []byte

func (c *cursor) take(n int) (taken []byte) {
	n = min(n, len(*c))
	taken, *c = (*c)[:n], (*c)[n:]
	return taken
}

func (c *cursor) number(size int) int {
	const greatest = 1 << 48 // so that sums cannot overflow
	var n uint64
	for _, b := range c.take(size) {
		n = n<<8 | uint64(b)
	}
	return int(min(n, greatest))
}

// version reads the start of a full box.
func (c *cursor) version() (version, flags int) { return c.number(1), c.number(3) }

// idSize returns the bytes in an item's number, which later versions of a box have more of.
func idSize(wide bool) int {
	if wide {
		return 4
	}
	return 2
}

type box struct {
	kind []byte // in the file's own memory, as body is
	body cursor
}

// boxes yields names and boxes. The last may be cut short.
func boxes(data cursor) iter.Seq2[string, box] {
	return func(yield func(string, box) bool) {
		for len(data) >= 8 {
			const toTheEnd, long = 0, 1
			size, kind, head := data.number(4), data.take(4), 8
			switch size {
			case toTheEnd:
				size = head + len(data)
			case long:
				size, head = data.number(8), 16
			}
			if size < head || !yield(string(kind), box{kind, data.take(size - head)}) {
				return
			}
		}
	}
}

// An item is a picture, a part of one, or metadata.
type item struct {
	id         int
	kind       string
	properties []box
	extents    [][2]int // where in the file its data starts and ends

	parts     []*item // that it is made from, such as a grid's tiles
	isPart    bool
	thumbnail bool
	serves    *item  // the picture whose alpha, depth or the like this is
	link      []byte // the name of the box that says so
}

func (t *item) property(name string) cursor {
	for _, p := range t.properties {
		if string(p.kind) == name {
			return p.body
		}
	}
	return nil
}

// coded returns the item itself, or the first of those that it is made from.
func (t *item) coded() *item {
	const deepest = 4
	for i := 0; i < deepest && len(t.parts) > 0; i++ {
		t = t.parts[0]
	}
	return t
}

func (t *item) isAlpha() bool {
	kind := t.property("auxC")
	return bytes.Contains(kind, []byte("auxiliary:alpha")) || bytes.Contains(kind, []byte("2015:auxid:1\x00"))
}

// A container is what a file's meta box says (ISO/IEC 14496-12 and 23008-12).
type container struct {
	items     map[int]*item
	primary   *item
	primaryID []byte // in the file's own memory

	sequence, premultiplied bool
}

func (c *container) item(id int) *item {
	const most = 1 << 16
	t := c.items[id]
	if t == nil {
		if t = (&item{id: id}); len(c.items) < most {
			c.items[id] = t
		}
	}
	return t
}

func parse(data []byte) *container {
	c := &container{items: map[int]*item{}}
	for name, b := range boxes(data) {
		if c.sequence = c.sequence || name == "moov"; name == "meta" && c.primary == nil {
			b.body.version()
			c.readMeta(b.body)
		}
	}
	return c
}

func (c *container) readMeta(meta cursor) {
	for name, b := range boxes(meta) {
		if name == "iprp" {
			c.readProperties(b.body)
			continue
		}
		switch version, _ := b.body.version(); name {
		case "pitm":
			c.primaryID = b.body
			c.primary = c.item(b.body.number(idSize(version > 0)))
		case "iinf":
			b.body.take(idSize(version > 0))
			for _, entry := range boxes(b.body) {
				version, _ := entry.body.version()
				t := c.item(entry.body.number(idSize(version > 2)))
				entry.body.take(2)
				t.kind = string(entry.body.take(4))
			}
		case "iref":
			c.readLinks(b.body, idSize(version > 0))
		case "iloc":
			c.readPlaces(b.body, version)
		}
	}
}

func (c *container) readLinks(links cursor, size int) {
	for name, b := range boxes(links) {
		from := c.item(b.body.number(size))
		for b.body.take(2); len(b.body) >= size; {
			switch to := c.item(b.body.number(size)); name {
			case "dimg":
				from.parts, to.isPart = append(from.parts, to), true
			case "prem":
				c.premultiplied = true
			case "thmb":
				from.thumbnail = true
			case "auxl":
				from.serves, from.link = to, b.kind
			}
		}
	}
}

func (c *container) readProperties(both cursor) {
	var all []box
	for name, b := range boxes(both) {
		switch name {
		case "ipco":
			for _, property := range boxes(b.body) {
				all = append(all, property)
			}
		case "ipma":
			version, flags := b.body.version()
			size := 1 + flags&1
			for b.body.take(4); len(b.body) > 0; {
				t := c.item(b.body.number(idSize(version > 0)))
				for range b.body.number(1) {
					// The top bit says whether it is essential.
					if n := b.body.number(size) & (1<<(8*size-1) - 1); 1 <= n && n <= len(all) {
						t.properties = append(t.properties, all[n-1])
					}
				}
			}
		}
	}
}

func (c *container) readPlaces(list cursor, version int) {
	sizes := list.number(2)
	offsetSize, lengthSize, baseSize, indexSize := sizes>>12, sizes>>8&15, sizes>>4&15, sizes&15*min(version, 1)
	for list.take(idSize(version > 1)); len(list) > 0; {
		t := c.item(list.number(idSize(version > 1)))
		inFile := list.number(2*min(version, 1))&15 == 0
		list.take(2)
		base := list.number(baseSize)
		for n := list.number(2); n > 0 && len(list) > 0 && lengthSize > 0; n-- {
			list.take(indexSize)
			start := base + list.number(offsetSize)
			if end := start + list.number(lengthSize); inFile {
				t.extents = append(t.extents, [2]int{start, end})
			}
		}
	}
}

// check looks at the coded data of a picture and of its tiles.
func (t *item) check(data []byte) error {
	var zeros [256]byte
	room := 2 * len(data) // tiles may share their bytes, but not so that this takes for ever
	for _, part := range slices.Concat(t.parts, []*item{t}) {
		for _, extent := range part.extents {
			if extent[1] > len(data) {
				return errCut
			}
			if room -= extent[1] - extent[0]; room >= 0 && bytes.Contains(data[extent[0]:extent[1]], zeros[:]) {
				return refusal.ErrZeros
			}
		}
	}
	return nil
}
