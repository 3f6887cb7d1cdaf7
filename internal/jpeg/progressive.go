package jpeg

import "math/bits"

// allocateBlocks makes room for every coefficient of the frame.
func (d *decoder) allocateBlocks() {
	var starts [5]int
	for i := range d.count {
		c := &d.components[i]
		c.stride = divideUp(divideUp(d.width, 8*d.maxH)*c.h, groupBlocks) * groupBlocks
		starts[i+1] = starts[i] + c.stride*divideUp(d.height, 8*d.maxV)*c.v
	}
	d.coefs, d.nonzero = resize(d.coefs, blocksLen(starts[d.count])), resize(d.nonzero, starts[d.count])
	clear(d.coefs)
	clear(d.nonzero)
	for i := range d.count {
		d.components[i].coefs, d.components[i].nonzero = blocks(d.coefs).from(starts[i]), d.nonzero[starts[i]:]
	}
}

func (d *decoder) transformAll() {
	for i := range d.count {
		c := &d.components[i]
		for y := range divideUp(c.height, 8) {
			c.transform(c.coefs.from(y*c.stride), 0, y, c.stride)
		}
	}
}

func (d *decoder) progressiveRow(s *scan, row int) bool {
	for x := 0; x < s.across; {
		n := d.nextRun(s, s.across-x)
		if n == 0 || s.first == 0 && !d.stream.meanRun(s, x, row, n) || s.first > 0 && !d.stream.detailRun(s, x, row, n) {
			return false
		}
		x += n
	}
	return true
}

// meanRun reads n MCUs of a DC scan.
func (b *bitstream) meanRun(s *scan, left, row, n int) bool {
	for mcu := left; mcu < left+n; mcu++ {
		for i := range s.count {
			p := &s.parts[i]
			for y := range p.high {
				for x := range p.wide {
					if !b.readMean(s, p, p.coefs.at((row*p.high+y)*p.stride+mcu*p.wide+x)) || b.overrun() {
						return false
					}
				}
			}
		}
	}
	return true
}

func (b *bitstream) readMean(s *scan, p *scanPart, out *block) bool {
	if s.refines {
		out[0] |= int16(b.window()>>63) << s.shift
		b.pos++
		return true
	}
	ok := b.readDC(p.dc, &p.predictor)
	out[0] = p.predictor << s.shift
	return ok
}

// detailRun reads n blocks of an AC scan.
func (b *bitstream) detailRun(s *scan, left, row, n int) bool {
	p, band := &s.parts[0], span(s.first, s.last)
	start := row*p.stride + left
	for i := start; i < start+n; i++ {
		ok := true
		switch {
		case s.endRun > 0:
			s.endRun--
			if s.refines && p.nonzero[i]&band != 0 {
				b.pos = correct(p.coefs.at(i), p.nonzero[i]&band, b.data, b.pos, s.shift)
			}
		case s.refines:
			ok = b.refineDetail(s, p.coefs.at(i), &p.nonzero[i])
		default:
			ok = b.readDetail(s, p.coefs.at(i), &p.nonzero[i])
		}
		if !ok || b.overrun() {
			return false
		}
	}
	return true
}

// furtherBlocks returns how many blocks after this one an end-of-band symbol covers.
func furtherBlocks(window uint64, run uint) int { return 1<<run - 1 + int(window>>1>>(63-run)) }

func (b *bitstream) readDetail(s *scan, out *block, nonzero *uint64) bool {
	h, data, pos, e, found := s.parts[0].ac, b.data, b.pos, uint(0), *nonzero
	for k := s.first; k <= s.last; k++ {
		window := windowAt(data, pos)
		e = h.lookup(window)
		length, size, run := e&63, e>>8&15, e>>12
		pos += length + size
		k += run
		if size != 0 {
			*out.at(k) = value(window<<length, size) << (s.shift & 15)
			found |= 1 << min(k, 63)
		} else if run != 15 {
			s.endRun = furtherBlocks(window<<length, run)
			pos += run
			break
		}
	}
	b.pos, *nonzero = pos, found
	return e != 0
}

// refineDetail reads one more bit of a block's band. Runs count only the
// coefficients that are still zero; each other that they pass has a bit of its own.
func (b *bitstream) refineDetail(s *scan, out *block, nonzero *uint64) bool {
	h, data, pos, band := s.parts[0].ac, b.data, b.pos, span(s.first, s.last)
	known, zeros := *nonzero&band, ^*nonzero&band
	// The known coefficients' bits are gathered, and applied in one loop.
	ahead, corrections, gathered := known, uint64(0), uint(0)
	for ahead|zeros != 0 {
		window := windowAt(data, pos)
		e := h.lookup(window)
		length, run := e&63, e>>12
		pos += length
		if e&0xf00 == 0 && run != 15 {
			if e == 0 {
				b.pos = pos
				return false
			}
			s.endRun = furtherBlocks(window<<length, run)
			pos += run
			break
		}
		for range run {
			zeros &= zeros - 1
		}
		target := zeros & -zeros
		zeros ^= target
		if e&0xf00 != 0 {
			pos++
			if target != 0 {
				*out.at(uint(bits.TrailingZeros64(target))) = (int16(window<<length>>63)*2 - 1) << (s.shift & 15)
				*nonzero |= target
			}
		}
		n := uint(bits.OnesCount64(ahead & (target - 1)))
		ahead &^= target - 1
		corrections |= wideWindowAt(data, pos) &^ (allCoefficients >> (n & 63)) >> (gathered & 63)
		pos, gathered = pos+n, gathered+n
	}
	applyCorrections(out, known, corrections|wideWindowAt(data, pos)>>(gathered&63), s.shift)
	b.pos = pos + uint(bits.OnesCount64(ahead))
	return true
}

// wideWindowAt returns the next 64 bits.
func wideWindowAt(data []byte, pos uint) uint64 {
	return windowAt(data, pos) | uint64(data[pos>>3+8])<<(pos&7)>>8
}

// correct reads a bit for each of the known coefficients, and returns the new position.
func correct(out *block, known uint64, data []byte, pos, shift uint) uint {
	applyCorrections(out, known, wideWindowAt(data, pos), shift)
	return pos + uint(bits.OnesCount64(known))
}

// applyCorrections adds one bit from the top of corrections to each known coefficient's magnitude.
func applyCorrections(out *block, known, corrections uint64, shift uint) {
	for unit := int16(1) << shift; known != 0; known, corrections = known&(known-1), corrections<<1 {
		c := out.at(uint(bits.TrailingZeros64(known)))
		*c += (*c>>15 | 1) * unit & int16(int64(corrections)>>63)
	}
}
