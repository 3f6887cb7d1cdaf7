package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// states are the lanes', which stay in registers for a whole call.
type states struct{ high, low VecVirtual }

func loadStates() states {
	x := Load(Param("x"), GP64())
	return states{do1(VMOVDQU, Mem{Base: x}), do1(VMOVDQU, Mem{Base: x, Disp: 32})}
}

func (s states) store() {
	x := Load(Param("x"), GP64())
	VMOVDQU(s.high, Mem{Base: x})
	VMOVDQU(s.low, Mem{Base: x, Disp: 32})
}

// become sets the states of the lanes that are not idle.
func (s states) become(high, low, idle Register) {
	VPBLENDVB(idle, s.high, high, s.high)
	VPBLENDVB(idle, s.low, low, s.low)
}

func decodeColumn() {
	TEXT("decodeColumnAVX2", 0, "func(s *int, k int, c, set, x *int, data []byte) (read int)")
	c := newColumn()
	repeat("level", c.stride, 32, func(patch Register) { VMOVDQU(c.levels(patch), at(c.values, patch, 1)) })
	x, data := loadStates(), pointer("data")
	repeat("turn", c.stride, 32, func(patch Register) {
		level, slot := do1(VMOVDQU, at(c.values, patch, 1)), do2(VPXOR, every[128], x.low)
		symbol, before, own := c.search(level, slot)
		freqs := words(do(VPSUBB, before, own), every[0])
		state := words(do(VPSUBB, before, do(VPADDB, every[255], slot)), every[0])
		for half, high := range words(x.high, every[0]) {
			VPADDW(do(VPMULLW, freqs[half], high), state[half], state[half])
		}
		high := do(VPACKUSWB, do(VPSRLW, Imm(8), state[1]), do(VPSRLW, Imm(8), state[0]))
		lowBytes := do(VPSRLW, Imm(8), do1(VMOVDQU, every[255]))
		low := do(VPACKUSWB, do2(VPAND, lowBytes, state[1]), do2(VPAND, lowBytes, state[0]))
		idle := do1(VMOVDQU, at(c.idle, patch, 1))
		hungry := without(do(VPCMPEQB, every[0], high), idle)
		x.become(high, low, idle)
		VPBLENDVB(hungry, low, x.high, x.high)
		VPBLENDVB(hungry, deal(data, hungry), x.low, x.low)
		c.record(patch, without(symbol, idle), own, idle)
	})
	x.store()
	c.finish()
	SUBQ(pointer("data"), data)
	Store(data, Return("read"))
	RET()
}

// search finds the symbols of the slots, in no more steps than the turn's levels need.
func (c column) search(level, slot Register) (symbol, before, own Register) {
	symbol, before, own = YMM(), YMM(), YMM()
	last := lookUp(field(c.set, "set", "escape"), level)
	for bits := 2; bits <= 4; bits++ {
		deeper := fmt.Sprint("over", bits, "Bits")
		if bits < 4 {
			VPTEST(every[byte(16-1<<bits)], last)
			JNZ(LabelRef(deeper))
		}
		lower, upper := c.bisect(level, bits, func(bit int, limit Register) Register {
			beyond := do(VPCMPGTB, limit, slot)
			if bit == bits-1 {
				VPAND(every[1], beyond, symbol)
			} else {
				VPSUBB(beyond, do(VPADDB, symbol, symbol), symbol)
			}
			return beyond
		})
		VMOVDQA(lower, before)
		VMOVDQA(upper, own)
		if bits < 4 {
			JMP(LabelRef("found"))
			Label(deeper)
		}
	}
	Label("found")
	return symbol, before, own
}

// deal gives the next bytes of data to the lanes in the mask, and moves past them.
func deal(data, mask Register) Register {
	lanes, lower := GP64(), GP64()
	VPMOVMSKB(mask.(Vec).AsX(), lower.As32())
	VPMOVMSKB(mask, lanes.As32())
	POPCNTL(lower.As32(), lower.As32())
	POPCNTL(lanes.As32(), lanes.As32())
	bytes := do1(VBROADCASTI128, Mem{Base: data})
	VINSERTI128(Imm(1), Mem{Base: data, Index: lower, Scale: 1}, bytes, bytes)
	ADDQ(lanes, data)
	// A running sum of the mask within each half counts down from -1, so its complement counts up from 0.
	for _, n := range []uint64{1, 2, 4, 8} {
		mask = do(VPADDB, do2(VPSLLDQ, Imm(n), mask), mask)
	}
	return do(VPSHUFB, do2(VPXOR, every[255], mask), bytes)
}

// unpackFields first replaces each mask by its bits, eight at a time.
func unpackFields() {
	TEXT("unpackFieldsAVX2", NOSPLIT, "func(values []int8, masks, data []byte, at int) int")
	values, n, masks, data, at := pointer("values"), length("values"), pointer("masks"), pointer("data"), Load(Param("at"), GP64())
	three, wholeBytes := scalar(MOVQ, U32(3)), scalar(MOVQ, I32(-8))
	repeat("deposit", n, 32, func(i Register) {
		for eight := 0; eight < 32; eight += 8 {
			place := Mem{Base: masks, Index: i, Scale: 1, Disp: eight}
			mask, first, shift, window := scalar(MOVQ, place), GP64(), GP64(), GP64()
			SHRXQ(three, at, first)
			ANDNQ(at, wholeBytes, shift)
			SHRXQ(shift, Mem{Base: data, Index: first, Scale: 1}, window)
			PDEPQ(mask, window, window)
			MOVQ(window, place)
			POPCNTQ(mask, mask)
			ADDQ(mask, at)
		}
	})
	repeat("complete", n, 32, func(i Register) {
		place, fields := Mem{Base: values, Index: i, Scale: 1}, do1(VMOVDQU, Mem{Base: masks, Index: i, Scale: 1})
		size := do(VPADDB, place, do2(VPAND, every[127], do(VPSRLW, Imm(1), fields)))
		VMOVDQU(do2(VPSIGNB, do2(VPOR, every[1], do(VPSLLW, Imm(7), fields)), size), place)
	})
	VZEROUPPER()
	Store(at, ReturnIndex(0))
	RET()
}

// interleave makes so many rounds in which register i meets register i+4. Three take 8 rows of
// 16 bytes to pairs of columns, and four more take them back.
func interleave(x [8]VecVirtual, rounds int) [8]VecVirtual {
	for range rounds {
		var next [8]VecVirtual
		for i := range 4 {
			copy(next[2*i:], new(words(x[i], x[i+4]))[:])
		}
		x = next
	}
	return x
}

const rowBytes = 128 // of U

// eachSquare runs body on each 16 patches of the first 16 columns of values and u.
func eachSquare(name string, body func(values func(column int) (near, far Mem), u func(patch int) Mem)) {
	TEXT(name, NOSPLIT, "func(values []int8, u []int16, stride, patches int)")
	values, u := pointer("values"), pointer("u")
	stride, patches := Load(Param("stride"), GP64()), Load(Param("patches"), GP64())
	repeat("square", patches, 16, func(patch Register) {
		row := scalar(LEAQ, Mem{Base: values, Index: patch, Scale: 1})
		body(func(column int) (near, far Mem) {
			if column > 0 {
				ADDQ(stride, row)
			}
			return Mem{Base: row}, Mem{Base: row, Index: stride, Scale: 8}
		}, func(patch int) Mem { return Mem{Base: u, Disp: rowBytes * patch} })
		ADDQ(U32(16*rowBytes), u)
	})
	VZEROUPPER()
	RET()
}

func toRows() {
	eachSquare("toRowsAVX2", func(values func(int) (_, _ Mem), u func(int) Mem) {
		var x [8]VecVirtual
		for i := range x {
			near, far := values(i)
			x[i] = do1(VBROADCASTI128, near)
			VINSERTI128(Imm(1), far, x[i], x[i])
		}
		zero := do1(VMOVDQU, every[0])
		for i, pair := range interleave(x, 3) {
			for j, row := range words(pair, do(VPCMPGTB, pair, zero)) {
				VMOVDQU(row, u(2*i+j))
			}
		}
	})
}
