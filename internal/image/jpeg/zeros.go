package jpeg

import (
	"bytes"
	"encoding/binary"
)

// A broken download or a lost sector leaves zeros in a file, and zeros are valid
// coded data: the first code of every Huffman table is all zeros (T.81 C.2). So
// they must be told from the runs of zeros that an encoder writes.
//
// Where the first AC code ends a block, zeros spell flat blocks, which a flat
// picture has in any number. But lost data then stands for the wrong number of
// blocks, and the picture does not end where its data does. Where that code has
// a value, zeros spell block after block of 63 equal coefficients, which no picture has.
const (
	// longRun is how many zero bytes raise the question. A sector has 512.
	longRun = 128
	// endingZeros is how many may end any picture, as its last chroma blocks can be flat.
	endingZeros = 4
	// oneColourBytes hold the first MCU, after which a picture of one colour is all zeros.
	oneColourBytes = 16
)

// firstLongRun returns where the first long run of zeros starts, or len(data).
func firstLongRun(data []byte) int {
	for i := 0; i+8 <= len(data); i += longRun - 8 { // no long run fits between two probes
		if binary.LittleEndian.Uint64(data[i:]) != 0 {
			continue
		}
		start := len(trimZeros(data[:i]))
		if start+longRun <= len(data) && len(trimZeros(data[start:start+longRun])) == 0 {
			return start
		}
	}
	return len(data)
}

func hasLongRun(data []byte) bool { return firstLongRun(data) < len(data) }

func trimZeros(data []byte) []byte { return bytes.TrimRight(data, "\x00") }

// zerosAreFlat reports whether zero bits are an end of block, by an AC table's definition.
func zerosAreFlat(definition []byte) bool {
	symbols := definition[maxCodeLength:]
	return len(symbols) > 0 && symbols[0]&15 == 0 && symbols[0] != sixteenZeros
}

func (s *scan) zerosAreFlat() bool {
	for _, p := range s.parts[:s.count] {
		if p.ac != nil && !zerosAreFlat(p.ac.definition) {
			return false
		}
	}
	return true
}

// detailIsLost reports whether a progressive block's symbols would come from lost data.
// Such a scan can find its place again, so its end proves little. But no picture fills
// a wide band with equal coefficients, and encoders that refine join blocks that have none.
func (b *bitstream) detailIsLost(s *scan) bool {
	const wideBand = 16
	if s.last-s.first < wideBand || len(trimZeros(b.data[b.pos/8:][:longRun])) > 0 || b.pos+8*longRun > b.end {
		return false
	}
	h := s.parts[0].ac
	return s.refines && h.symbols[0] == 0 || !zerosAreFlat(h.definition)
}

// findZeros notes where the stream's first doubtful zeros start: a long run, or any that end the file.
func (d *decoder) findZeros() {
	data := d.stream.bytes()
	start := firstLongRun(data)
	if len(d.rest) == 0 {
		start = min(start, len(trimZeros(data)))
	}
	d.stream.zeros = 8 * uint(start+endingZeros)
}

// readLostData judges an interval whose blocks have all been read.
func (d *decoder) readLostData(s *scan) bool {
	b := &d.stream
	data, used := b.bytes(), int(b.pos+7)/8
	spare, flat := data[used:], s.zerosAreFlat()
	if !b.readZeros() {
		// Zeros amid the spare bytes may have swallowed the start of the next scan.
		return d.progressive && hasLongRun(trimZeros(spare))
	}
	if len(spare) == 0 && s.endRun == 0 {
		// A progressive scan also has plain bits, which are zeros in any regular pattern.
		return !flat && !d.progressive && firstLongRun(data) < used
	}
	padded := data[used-1]|0xff<<(-b.pos&7) == 0xff // with ones, F.1.2.3
	if !flat || !padded || s.endRun > 0 {
		return true
	}
	endsWithinRun, onlyZeros := data[used-1] == 0 && spare[0] == 0, len(trimZeros(spare)) == 0
	if onlyZeros && !endsWithinRun {
		return false
	}
	if next, _ := nextSegment(d.rest); next.marker != markerEOI || endsWithinRun && !onlyZeros {
		return true
	}
	// Flat blocks are the shortest, so zeros in place of others push the true last ones into the spare bytes.
	oneColour := len(trimZeros(data[:used-1])) <= oneColourBytes
	return len(spare) >= longRun && !oneColour
}
