package jpeg

import "github.com/rqmf/rqmf/internal/base/reuse"

// A progressive file (Annex G) spreads each block over several scans, so all
// blocks are kept until the last one. A block's DC coefficient is its mean, and
// its AC coefficients are its detail.

// storedBlocks returns a component's size in blocks, with whole MCUs and whole groups in a row.
func (f *file) storedBlocks(c *component, group int) (across, down int) {
	return divideUp(divideUp(f.width, 8*f.maxH)*c.h, group) * group, divideUp(f.height, 8*f.maxV) * c.v
}

// allocateBlocks makes room for every coefficient that is kept.
func (d *decoder) allocateBlocks() {
	var starts, coefStarts [5]int
	for i := range d.count {
		c := &d.components[i]
		across, down := d.storedBlocks(c, c.group())
		c.stride, starts[i+1], coefStarts[i+1] = across, starts[i]+across*down, coefStarts[i]+c.kept.size(across*down)
	}
	d.coefs, d.nonzero = reuse.Zeroed(d.coefs, coefStarts[d.count]+len(block{})), reuse.Zeroed(d.nonzero, starts[d.count])
	d.means = reuse.Zeroed(d.means, starts[d.count])
	for i := range d.count {
		c := &d.components[i]
		c.coefs, c.means, c.nonzero = d.coefs[coefStarts[i]:], d.means[starts[i]:], d.nonzero[starts[i]:]
	}
}

func (d *decoder) transformAll() {
	for i := range d.count {
		c := &d.components[i]
		for y := range divideUp(c.height, 8) {
			row := c.coefs[c.kept.size(y*c.stride):]
			for x, mean := range c.means[y*c.stride:][:c.stride] {
				c.kept.block(row, x)[0] = mean
			}
			c.transform(row, 0, y, c.stride)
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

// meanRun reads n MCUs of a DC scan (G.1.2.1): differences at first, and then one plain bit for each block.
func (b *bitstream) meanRun(s *scan, left, row, n int) bool {
	for mcu := left; mcu < left+n; mcu++ {
		for i := range s.count {
			p := &s.parts[i]
			for y := range p.high {
				means := p.means[(row*p.high+y)*p.stride+mcu*p.wide:][:p.wide]
				for x := range means {
					switch {
					case s.refines:
						means[x] |= int16(b.data[b.pos>>3]<<(b.pos&7)>>7) << s.shift
						b.pos++
					case b.readDC(p.dc, &p.predictor):
						means[x] = p.predictor << s.shift
					default:
						return false
					}
					if b.overrun() {
						return false
					}
				}
			}
		}
	}
	return true
}

// detailRun reads n blocks of an AC scan. Those in an end-of-band run have no symbols,
// but when refining they still have corrections (G.1.2.3).
func (b *bitstream) detailRun(s *scan, left, row, n int) bool {
	p, band := &s.parts[0], span(s.first, s.last)
	start := row*p.stride + left
	for i := start; i < start+n; i++ {
		further := 0
		switch {
		case s.endRun > 0:
			further = s.endRun - 1
			if known := p.nonzero[i] & band; s.refines && known != 0 {
				b.correct(s, p.kept.block(p.coefs, i), known, corrections{})
			}
		case b.readZeros() && b.detailIsLost(s):
			return false
		case s.refines:
			further = refineDetail(b, s, p.kept.block(p.coefs, i), &p.nonzero[i])
		default:
			further = readDetail(b, s, p.kept.block(p.coefs, i), &p.nonzero[i])
		}
		if s.endRun = further; further == badCode || b.overrun() {
			return false
		}
	}
	return true
}
