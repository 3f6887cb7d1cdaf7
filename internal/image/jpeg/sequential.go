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
}

func (s *scan) blocksInMCU() (n int) {
	for i := range s.count {
		n += s.parts[i].wide * s.parts[i].high
	}
	return n
}

// chunkMCUs returns how many MCUs are in a chunk.
func (s *scan) chunkMCUs() int { return max(chunkBlocks/s.blocksInMCU()/groupBlocks, 1) * groupBlocks }

// planChunk lists a chunk's blocks in the order of the file (A.2.3), and places them in rows.
func (d *decoder) planChunk(s *scan) {
	mcus, parts := s.chunkMCUs(), s.parts[:s.count]
	d.coefs = reuse.Slice(d.coefs, blocksLen(mcus*s.blocksInMCU()))
	free := blocks(d.coefs)
	for i := range parts {
		p := &parts[i]
		p.chunk, free = free, free.from(mcus*p.wide*p.high)
		p.ac.preparePairs()
	}
	d.slots = d.slots[:0]
	for mcu := range mcus {
		for _, p := range parts {
			for y := range p.high {
				for x := range p.wide {
					d.slots = append(d.slots, slot{p.dc, p.ac, &p.predictor, p.chunk.at((y*mcus+mcu)*p.wide + x)})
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
			lost.block.clear()
		}
		for i := range s.count {
			p := &s.parts[i]
			for y := range p.high {
				p.transform(p.chunk.from(y*mcus*p.wide), left*p.wide, row*p.high+y, count*p.wide)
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
	for each := s.blocksInMCU(); done < count; {
		wanted := count - done
		if d.Truncated {
			wanted = 1 // to keep all that the file has
		}
		n := d.nextRun(s, wanted)
		if n == 0 || !decodeBlocks(&d.stream, d.slots[done*each:(done+n)*each]) {
			break
		}
		done += n
	}
	return done
}

// decodeBlocksPlain reports whether the data was sound and long enough.
func decodeBlocksPlain(b *bitstream, slots []slot) bool {
	for _, s := range slots {
		s.block.clear()
		if !b.readDC(s.dc, s.predictor) || !b.readAC(s.ac, s.block) || b.overrun() {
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
func (b *bitstream) readAC(h *huffman, out *block) bool {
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
		*out.at(k) = value(window<<length, size)
	}
	b.moveTo(pos)
	return e != 0
}
