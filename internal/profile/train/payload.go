package train

import (
	"encoding/binary"
	"errors"
	"slices"
	"sync"

	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile/cosine"
	"github.com/rqmf/rqmf/internal/profile/lapped"
	"github.com/rqmf/rqmf/internal/profile/train/lanes"
)

// GroupHeight is the rows of pixels in a group, which is the least that can be decoded.
const GroupHeight = 64

// groupRows returns how many rows of patches a whole group has in a plane.
func groupRows(layout raster.Layout, plane int) int {
	_, height := layout.PlaneSize(plane, 1, GroupHeight)
	return lapped.Patches(height)
}

type coder struct {
	lanes.Encoder
	group, payload []byte
}

var coders = sync.Pool{New: func() any { return new(coder) }}

func code(h cosine.Header, layout raster.Layout, planes []cosine.Factors) []byte {
	c := coders.Get().(*coder)
	defer coders.Put(c)
	c.payload = AppendHead(c.payload[:0], h, layout, planes)
	eachGroup(layout, planes, func(group []lanes.Plane, ends []uint8) {
		c.group = c.Append(c.group[:0], group, ends)
		c.payload = AppendGroup(c.payload, c.group)
	})
	return slices.Clone(c.payload)
}

// eachGroup calls use with each group's part of the planes, and the last column in which each part is not zero.
func eachGroup(layout raster.Layout, planes []cosine.Factors, use func(group []lanes.Plane, ends []uint8)) {
	group, ends := make([]lanes.Plane, len(planes)), make([]uint8, len(planes))
	for g := 0; g*groupRows(layout, 0) < planes[0].Down(); g++ {
		for i, p := range planes {
			size := groupRows(layout, i) * p.Across
			first, end := g*size, min((g+1)*size, len(p.Ends))
			group[i], ends[i] = lanes.Plane{U: p.U[64*first : 64*end], Across: p.Across}, slices.Max(p.Ends[first:end])
		}
		use(group, ends)
	}
}

// AppendHead appends what comes before a band's groups. Of the planes it takes only V's changes, which it sorts.
func AppendHead(data []byte, h cosine.Header, layout raster.Layout, planes []cosine.Factors) []byte {
	data = h.AppendTo(data, layout)
	for i := range planes {
		planes[i].SortChanges()
		last := -1
		for _, c := range planes[i].Changes {
			data = binary.AppendVarint(binary.AppendUvarint(data, uint64(c.Place()-last)), int64(c.By))
			last = c.Place()
		}
		data = append(data, 0)
	}
	return data
}

// AppendGroup appends a coded group to a band's payload.
func AppendGroup(data, group []byte) []byte {
	return append(binary.AppendUvarint(data, uint64(len(group))), group...)
}

// A band is a payload that has been taken apart, in memory that serves the next one too.
type band struct {
	cosine.Header
	steps   [3][64]int16
	changes [3][]cosine.Change
	vs      [3]cosine.Multiplier
	groups  [][]byte
}

func (b *band) parse(payload []byte, layout raster.Layout, height int) (err error) {
	if b.Header, payload, err = cosine.ParseHeader(payload, layout); err != nil {
		return err
	}
	for i := range layout.PlaneCount() {
		b.steps[i], b.changes[i] = Recipe.Widths.ColumnSteps(b.Header, layout, i), b.changes[i][:0]
		if i < b.Planes {
			if payload, err = b.parseChanges(i, payload); err != nil {
				return err
			}
		}
		b.vs[i].Set(&b.steps[i], b.changes[i])
	}
	b.groups = b.groups[:0]
	for top := 0; top < height; top += GroupHeight {
		size, n := binary.Uvarint(payload)
		if n <= 0 || size > uint64(len(payload)-n) {
			return errors.New("a group runs past the end of its band")
		}
		b.groups, payload = append(b.groups, payload[n:][:size]), payload[n:][size:]
	}
	if len(payload) > 0 {
		return errors.New("data follows a band's last group")
	}
	return nil
}

var errChanges = errors.New("the changes of V are cut or invalid")

func (b *band) parseChanges(plane int, data []byte) (rest []byte, err error) {
	for place := -1; ; {
		gap, n := binary.Uvarint(data)
		if n <= 0 || gap >= uint64(64*64-place) {
			return nil, errChanges
		}
		if data = data[n:]; gap == 0 {
			return data, nil
		}
		by, n := binary.Varint(data)
		if n <= 0 || by != int64(int16(by)) {
			return nil, errChanges
		}
		place, data = place+int(gap), data[n:]
		b.changes[plane] = append(b.changes[plane], cosine.ChangeAt(place, int16(by)))
	}
}
