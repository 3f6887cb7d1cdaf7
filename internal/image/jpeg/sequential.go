package jpeg

import "github.com/rqmf/rqmf/internal/base/reuse"

// chunkBlocks is about how many blocks are decoded before they are transformed:
// few enough to share the first-level cache with the Huffman tables.
const chunkBlocks = 48

// A slot says how to decode one block, and where to.
type slot struct {
	dc, ac    *huffman
	predictor *int16
	block     *block
	kept      *arrangement
}

func (s *scan) blocksInMCU() (n int) {
	for i := range s.count {
		n += s.parts[i].wide * s.parts[i].high
	}
	return n
}

// chunkMCUs returns how many MCUs are in a chunk.
func (s *scan) chunkMCUs() int {
	group := s.parts[0].group()
	return max(chunkBlocks/s.blocksInMCU()/group, 1) * group
}

// planChunk lists a chunk's blocks in the order of the file (A.2.3), and places them in rows.
func (d *decoder) planChunk(s *scan) {
	mcus, parts := s.chunkMCUs(), s.parts[:s.count]
	size := len(block{})
	for _, p := range parts {
		size += p.kept.size(mcus * p.wide * p.high)
	}
	d.coefs = reuse.Slice(d.coefs, size)
	free := blocks(d.coefs)
	for i := range parts {
		p := &parts[i]
		p.chunk, free = free, free[p.kept.size(mcus*p.wide*p.high):]
		if p.ac.preparePairs(); d.Reduced {
			p.ac.prepareLeaps()
		}
	}
	d.slots = d.slots[:0]
	for mcu := range mcus {
		for _, p := range parts {
			for y := range p.high {
				for x := range p.wide {
					out := p.kept.block(p.chunk, (y*mcus+mcu)*p.wide+x)
					d.slots = append(d.slots, slot{p.dc, p.ac, &p.predictor, out, p.kept})
				}
			}
		}
	}
}

func (d *decoder) sequentialRow(s *scan, row int) bool {
	mcus, each := s.chunkMCUs(), s.blocksInMCU()
	for left := 0; left < s.across; left += mcus {
		count := min(mcus, s.across-left)
		done := d.decodeChunk(s, count)
		for _, lost := range d.slots[done*each : count*each] {
			lost.kept.clear(lost.block)
		}
		for i := range s.count {
			p := &s.parts[i]
			for y := range p.high {
				p.transform(p.chunk[p.kept.size(y*mcus*p.wide):], left*p.wide, row*p.high+y, count*p.wide)
			}
		}
		if done < count {
			return false
		}
	}
	return true
}

// decodeChunk reads count MCUs, and returns how many of them are known to be sound.
func (d *decoder) decodeChunk(s *scan, count int) (done int) {
	decode := decodeBlocks
	if d.Reduced {
		decode = skimBlocks
		clear(d.coefs)
	}
	for each := s.blocksInMCU(); done < count; {
		wanted := count - done
		if d.Truncated {
			wanted = 1 // to keep all that the file has
		}
		n := d.nextRun(s, wanted)
		if n == 0 || !decode(&d.stream, d.slots[done*each:(done+n)*each]) {
			break
		}
		done += n
	}
	return done
}

// decodeBlocksPlain reports whether the data was sound and long enough.
func decodeBlocksPlain(b *bitstream, slots []slot) bool {
	for _, s := range slots {
		s.kept.clear(s.block)
	}
	return skimBlocksPlain(b, slots)
}

// skimBlocksPlain does the same for blocks that are clear already, and may keep few coefficients.
func skimBlocksPlain(b *bitstream, slots []slot) bool {
	for _, s := range slots {
		if !b.readDC(s.dc, s.predictor) || !b.readAC(s.ac, s.kept, s.block) || b.overrun() {
			return false
		}
		s.block[0] = *s.predictor
	}
	return true
}

// readDC adds the next difference to the predictor (F.2.2.1).
func (b *bitstream) readDC(h *huffman, predictor *int16) bool {
	data, pos := b.here()
	window := data.window(pos)
	e := h.lookup(window)
	length, size := e&63, e>>8
	*predictor += value(window<<length, size)
	b.pos += length + size
	return e != 0
}

// readAC reads symbols, each a run of zeros and the size of the value after them (F.2.2.2).
func (b *bitstream) readAC(h *huffman, kept *arrangement, out *block) bool {
	data, pos := b.here()
	e := uint(0)
	for k := uint(1); k < 64; k++ {
		window := data.window(pos)
		e = h.lookup(window)
		length, size, run := e&63, e>>8&15, e>>12
		pos += length + size
		if size == 0 && e>>8 != sixteenZeros {
			break
		}
		k += run
		*kept.at(out, k) = value(window<<length, size)
	}
	b.moveTo(pos)
	return e != 0
}
