package source

import (
	"fmt"

	"github.com/rqmf/rqmf/internal/base/units"
)

// groupBytes bounds the row groups that are unpacked at once. A larger one is read alone.
func (f *parquetFile) groupBytes() int64 {
	const most = 40 << 20
	if f.memory == 0 {
		return most
	}
	return max(min(f.memory/4, most), 1)
}

// mostUnpacked bounds the memory of the pages that are held at once, packed and unpacked.
func (t *openTable) mostUnpacked() int64 {
	var total, largest int64
	for _, g := range t.Groups {
		total, largest = total+g.ImageBytes+g.OtherBytes, max(largest, g.ImageBytes+g.OtherBytes)
	}
	return 2 * max(min(total, t.groupBytes()), largest)
}

// checkRows refuses, from the footer alone, a file whose listing would take far more than the file does.
func (t *openTable) checkRows(limit int) error {
	const fewRows, leastRowBytes = 100_000, 8
	var rows int64
	for _, g := range t.Groups {
		rows += min(g.Rows, 1<<40)
	}
	switch {
	case rows > int64(limit):
		return fmt.Errorf("%w: the limit is %d rows; raise it with --max-members", ErrTooManyMembers, limit)
	case limit == DefaultMaxMembers && rows > max(fewRows, t.Size/leastRowBytes):
		return fmt.Errorf("%w: it has %d rows in %s, so nearly all are empty or repeat an image; if that is meant, add --max-members %d",
			ErrTooManyMembers, rows, units.Bytes(t.Size), rows+1)
	}
	return nil
}
