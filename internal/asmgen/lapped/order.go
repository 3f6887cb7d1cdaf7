package main

import (
	"encoding/binary"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// placeOfColumn gives where a transposed patch keeps each column of the patch matrix.
func placeOfColumn() (places [64]int) {
	next := 0
	for diagonal := range 15 {
		for down := max(diagonal-7, 0); down <= min(diagonal, 7); down++ {
			places[next] = 8*(diagonal-down) + down
			next++
		}
	}
	return places
}

// A permutation moves the 64 entries in eight registers by byte shuffles.
type permutation struct {
	table   Mem
	offsets [8][8]int // in the table, by result and source; -1 where nothing moves
}

// newPermutation declares the shuffles that take entry i of the result from source[i].
func newPermutation(name string, source [64]int) permutation {
	p, size := permutation{table: GLOBL(name, RODATA|NOPTR)}, 0
	for to := range 8 {
		for from := range 8 {
			p.offsets[to][from] = -1
			var shuffle []byte
			for _, place := range source[8*to:][:8] {
				if place/8 == from {
					shuffle, p.offsets[to][from] = append(shuffle, byte(place%8*2), byte(place%8*2+1)), size
				} else {
					shuffle = append(shuffle, 0x80, 0x80)
				}
			}
			if p.offsets[to][from] >= 0 {
				for i := range 4 {
					DATA(size+8*i, U64(binary.LittleEndian.Uint64(shuffle[i%2*8:])))
				}
				size += 32
			}
		}
	}
	return p
}

// gather returns register number to of the result.
func (p permutation) gather(w width, x []Register, to int) (result Register) {
	for from, offset := range p.offsets[to] {
		if offset < 0 {
			continue
		}
		part := w.register()
		VPSHUFB(p.table.Offset(offset), x[from], part)
		if result == nil {
			result = part
		} else {
			VPOR(part, result, result)
		}
	}
	return result
}

func analyseAcross() {
	order := newPermutation("toColumns", placeOfColumn())
	function("analyseAcrossAVX2", "y, strip []int16, stride, n int")
	y, strip := pointer("y"), newRows(pointer("strip"))
	overPatches(func(w width) {
		x := w.analyse(strip.load(w))
		for i := range 8 {
			entries := order.gather(w, x, i)
			VMOVDQU(entries.(Vec).AsX(), Mem{Base: y, Disp: 16 * i})
			if w == 2 {
				VEXTRACTI128(Imm(1), entries, Mem{Base: y, Disp: 128 + 16*i})
			}
		}
		strip.advance()
		ADDQ(U32(256), y)
	})
}

func synthesiseAcross() {
	var columnOfPlace [64]int
	for column, place := range placeOfColumn() {
		columnOfPlace[place] = column
	}
	order := newPermutation("fromColumns", columnOfPlace)
	function("synthesiseAcrossAVX2", "strip, y []int16, stride, n int")
	y, strip := pointer("y"), newRows(pointer("strip"))
	overPatches(func(w width) {
		entries := make([]Register, 8)
		for i := range entries {
			entries[i] = w.register()
			if w == 1 {
				VMOVDQU(Mem{Base: y, Disp: 16 * i}, entries[i])
				continue
			}
			VBROADCASTI128(Mem{Base: y, Disp: 16 * i}, entries[i])
			VINSERTI128(Imm(1), Mem{Base: y, Disp: 128 + 16*i}, entries[i], entries[i])
		}
		strip.store(w.synthesise(func(i int) Register { return order.gather(w, entries, i) }))
		strip.advance()
		ADDQ(U32(256), y)
	})
}
