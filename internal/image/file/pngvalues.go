package imagefile

import (
	"bytes"
	"encoding/binary"
	"io"
	"sync"

	"github.com/klauspost/compress/flate"
)

// A loader reads a mask for each value, so PNG has a quicker way for rows that are mostly runs.

var inflaters = sync.Pool{New: func() any { return flate.NewReader(nil) }}

// readValues leaves out zlib's checksum, as the chunks' have been tested.
func (p *pngFile) readValues(c *canvas, f pixelFormat) error {
	const zlibHeader = 2
	rows := inflaters.Get().(io.Reader) //nolint:errcheck // the pool holds nothing else
	defer inflaters.Put(rows)
	packed := bytes.NewReader(p.pixels[min(zlibHeader, len(p.pixels)):])
	if err := rows.(flate.Resetter).Reset(packed, nil); err != nil { //nolint:errcheck // every flate reader is one
		return err
	}
	c.start(f)
	return pass{0, 0, 1, 1}.draw(c, rows, unfilterRuns)
}

const word = 8

// unfilterRuns is unfilter, a word at a time where a pixel has one byte and nothing changes.
func unfilterRuns(filter byte, row, above []byte, size int) error {
	if filter != filterUp && (size > 1 || filter != filterLeft && filter != filterPaeth) {
		return unfilter(filter, row, above, size)
	}
	const ones = 0x0101010101010101
	order := binary.LittleEndian
	var left, corner byte
	for ; len(row) > 0; row, above = row[min(word, len(row)):], above[min(word, len(row)):] {
		if len(row) >= word && order.Uint64(row) == 0 {
			switch up := order.Uint64(above); {
			case filter == filterUp || filter == filterPaeth && left == corner:
				order.PutUint64(row, up)
				left, corner = above[word-1], above[word-1]
				continue
			case filter == filterLeft || up == ones*uint64(corner):
				order.PutUint64(row, ones*uint64(left))
				continue
			}
		}
		for i := range min(word, len(row)) {
			guess := left
			switch filter {
			case filterUp:
				guess = above[i]
			case filterPaeth:
				guess = byte(paeth(int(left), int(above[i]), int(corner)))
			}
			row[i] += guess
			left, corner = row[i], above[i]
		}
	}
	return nil
}
