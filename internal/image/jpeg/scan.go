package jpeg

import "fmt"

// A scan is one pass over some coefficients of some components. It comes in MCUs,
// "minimum coded units": the blocks of those components that cover one spot (A.2).
type scan struct {
	count        int
	parts        [4]scanPart
	across, down int // MCUs
	rowHeight    int // pixels in a row of them, at least

	first, last uint // zigzag positions
	shift       uint // of the bits that this scan holds
	refines     bool
	endRun      int // how many more blocks have no new coefficient

	untilRestart, restarts int
	rowsBeforeZeros        int // of MCUs, read before the stream's doubtful zeros
}

// A scanPart is one component's share of each MCU.
type scanPart struct {
	*component
	wide, high int // blocks
	dc, ac     *huffman
	chunk      blocks
}

func (d *decoder) readScan(header []byte) error {
	var s scan
	if err := d.readScanHeader(&s, header); err != nil {
		return err
	}
	if d.image == nil {
		if err := d.allocate(); err != nil {
			return err
		}
	}
	for _, p := range s.parts[:s.count] {
		if p.reducer != nil {
			p.startReducing()
		}
	}
	d.startInterval(&s, d.rest)
	decodeRow := (*decoder).progressiveRow
	if !d.progressive {
		d.planChunk(&s)
		decodeRow = (*decoder).sequentialRow
	}
	for row := range s.down {
		if !decodeRow(d, &s, row) {
			return d.rowError(&s, row)
		}
		if !d.stream.readZeros() {
			s.rowsBeforeZeros = row + 1
		}
	}
	if d.readLostData(&s) {
		return d.zerosError(&s)
	}
	for _, p := range s.parts[:s.count] {
		if s.shift == 0 {
			p.finished |= span(s.first, s.last)
		}
	}
	return nil
}

// span returns a mask of bits first to last.
func span(first, last uint) uint64 {
	return allCoefficients << (first & 63) & (allCoefficients >> ((63 - last) & 63))
}

func (f *file) pixelRow(s *scan, mcuRow int) int { return min(mcuRow*s.rowHeight, f.height-1) }

func (f *file) zerosError(s *scan) error {
	return damaged("zeros have replaced its data, at row %d of %d or later", f.pixelRow(s, s.rowsBeforeZeros), f.height)
}

func (d *decoder) rowError(s *scan, mcuRow int) error {
	next, _ := nextSegment(d.rest)
	row := d.pixelRow(s, mcuRow)
	switch {
	case d.stream.readZeros() && !s.zerosAreFlat() && !d.progressive:
		return d.zerosError(s)
	case next.marker == endOfData && (d.stream.pos+maxCodeLength > d.stream.end):
		return cutError{fmt.Errorf("the file ends at row %d of %d", row, d.height)}
	case next.marker == markerEOI && d.stream.overrun():
		return cutError{damaged("its data ends at row %d of %d", row, d.height)}
	case d.stream.readZeros():
		return d.zerosError(s)
	}
	return damaged("bad data at row %d of %d", row, d.height)
}

// readScanHeader takes an SOS segment (B.2.3). G.1.1.1 has the rules for progressive ones.
func (d *decoder) readScanHeader(s *scan, header []byte) error {
	if len(header) == 0 || header[0] == 0 || int(header[0]) > d.count || len(header) < 4+2*int(header[0]) {
		return damaged("a scan does not fit the frame")
	}
	s.count, s.last = int(header[0]), 63
	if tail := header[1+2*s.count:]; d.progressive {
		s.first, s.last, s.refines, s.shift = uint(tail[0]), uint(tail[1]), tail[2]>>4 != 0, uint(tail[2]&15)
		if s.first > s.last || s.last > 63 || s.shift > 13 || s.first == 0 && s.last != 0 || s.first > 0 && s.count > 1 {
			return damaged("a progressive scan has impossible parameters")
		}
	}
	for i := range s.count {
		if err := d.readScanPart(s, i, header[1+2*i], header[2+2*i]); err != nil {
			return err
		}
	}
	s.across, s.down, s.rowHeight = divideUp(d.width, 8*d.maxH), divideUp(d.height, 8*d.maxV), 8*d.maxV
	if p := &s.parts[0]; s.count == 1 { // not interleaved, so an MCU is one block (A.2.2)
		p.wide, p.high = 1, 1
		s.across, s.down, s.rowHeight = divideUp(p.width, 8), divideUp(p.height, 8), 8*d.maxV/p.v
	}
	return nil
}

func (d *decoder) readScanPart(s *scan, i int, id, tables byte) (err error) {
	c := d.findComponent(id, s.parts[:i])
	if c == nil {
		return damaged("a scan names component %d, which the frame lacks", id)
	}
	if !c.started {
		if d.quantizers[c.quantizer] == nil {
			return damaged("quantization table %d is missing", c.quantizer)
		}
		c.setSteps(d.quantizers[c.quantizer])
		c.started = true
	}
	p := &s.parts[i]
	p.component, p.wide, p.high = c, c.h, c.v
	if s.first == 0 && !s.refines {
		p.dc, err = d.table(classDC, tables>>4)
	}
	if s.last > 0 && err == nil {
		p.ac, err = d.table(classAC, tables&15)
	}
	return err
}

// findComponent passes over those already taken, as some writers give all the same id.
func (f *file) findComponent(id byte, taken []scanPart) *component {
	for i := range f.count {
		c := &f.components[i]
		free := c.id == id
		for _, p := range taken {
			free = free && p.component != c
		}
		if free {
			return c
		}
	}
	return nil
}

// startInterval begins the scan, or what follows a restart marker, with no memory of earlier blocks (E.2.4).
func (d *decoder) startInterval(s *scan, data []byte) {
	d.rest = d.stream.load(data)
	d.findZeros()
	s.untilRestart, s.endRun = d.restartInterval, 0
	if d.restartInterval == 0 {
		s.untilRestart = s.across * s.down
	}
	for _, p := range s.parts[:s.count] {
		p.predictor = 0
	}
}

// nextRun returns how many of the wanted MCUs follow without a break, after
// passing a restart marker if one is due. It returns 0 if that is missing, or follows lost data.
func (d *decoder) nextRun(s *scan, wanted int) int {
	if s.untilRestart == 0 {
		if len(d.rest) < 2 || d.rest[1] != markerRST0+byte(s.restarts%8) || d.readLostData(s) {
			return 0
		}
		s.restarts++
		d.startInterval(s, d.rest[2:])
	}
	n := min(wanted, s.untilRestart)
	s.untilRestart -= n
	return n
}
