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

func decodeColumn() {
	TEXT("decodeColumnAVX2", 0, "func(s *int, k int, c, set, x *int, data []byte) (read int)")
	c := newColumn()
	x, data := loadStates(), pointer("data")
	lowBytes := do(VPSRLW, Imm(8), do1(VMOVDQU, every[255]))
	turn := func(label string, patch, idle Register) {
		slot := do2(VPXOR, every[128], x.low)
		symbol, before, own := c.search(label, do1(VMOVDQU, at(c.latest, patch)), slot)
		freqs := words(do(VPSUBB, before, own), every[0])
		state := words(do(VPSUBB, before, do(VPADDB, every[255], slot)), every[0])
		for half, high := range words(x.high, every[0]) {
			VPADDW(do(VPMULLW, freqs[half], high), state[half], state[half])
		}
		high := do(VPACKUSWB, do(VPSRLW, Imm(8), state[1]), do(VPSRLW, Imm(8), state[0]))
		low := do(VPACKUSWB, do2(VPAND, lowBytes, state[1]), do2(VPAND, lowBytes, state[0]))
		hungry := busy(do(VPCMPEQB, every[0], high), idle)
		if idle != nil {
			high, low = choose(idle, x.high, high), choose(idle, x.low, low)
		}
		VPBLENDVB(hungry, low, high, x.high)
		VPBLENDVB(hungry, deal(data, hungry), low, x.low)
		c.record(patch, busy(symbol, idle), own, idle)
	}
	// Only the last turn can have idle lanes.
	last := scalar(MOVQ, c.stride)
	SUBQ(Imm(32), last)
	JZ(LabelRef("last"))
	repeat("turn", last, 32, func(patch Register) { turn("turn", patch, nil) })
	Label("last")
	turn("last", last, do1(VMOVDQU, at(c.idle, last)))
	x.store()
	c.finish()
	SUBQ(pointer("data"), data)
	Store(data, Return("read"))
	RET()
}

// search finds the symbols of the slots, in no more steps than the turn's levels need.
func (c column) search(label string, level, slot Register) (symbol, before, own Register) {
	symbol, before, own = YMM(), YMM(), YMM()
	last := lookUp(field(c.set, "set", "escape"), level)
	for bits := 2; bits <= 4; bits++ {
		deeper := fmt.Sprint(label, "Over", bits)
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
			JMP(LabelRef(label + "Found"))
			Label(deeper)
		}
	}
	Label(label + "Found")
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

// unpackFields deposits bits into the masks, eight fields at a time, or all of a turn's if they are only signs.
func unpackFields() {
	TEXT("unpackFieldsAVX2", NOSPLIT, "func(values []int8, masks, data []byte, at int) int")
	values, n, masks, data, at := pointer("values"), length("values"), pointer("masks"), pointer("data"), Load(Param("at"), GP64())
	three, wholeBytes := scalar(MOVQ, U32(3)), scalar(MOVQ, I32(-8))
	deposit := func(mask Register) GPVirtual {
		first, shift, window := GP64(), GP64(), GP64()
		SHRXQ(three, at, first)
		ANDNQ(at, wholeBytes, shift)
		SHRXQ(shift, Mem{Base: data, Index: first, Scale: 1}, window)
		PDEPQ(mask, window, window)
		POPCNTQ(mask, mask)
		ADDQ(mask, at)
		return window
	}
	// These give each lane its byte of 32 bits, and then its bit of that.
	byteOfLane := GLOBL("byteOfLane", RODATA|NOPTR)
	for i := range 4 {
		DATA(8*i, U64(i*0x0101_0101_0101_0101))
	}
	bitOfLane := GLOBL("bitOfLane", RODATA|NOPTR)
	for i := range 4 {
		DATA(8*i, U64(0x8040_2010_0804_0201))
	}
	repeat("turn", n, 32, func(i Register) {
		place, turn := Mem{Base: values, Index: i, Scale: 1}, Mem{Base: masks, Index: i, Scale: 1}
		all, size := do1(VMOVDQU, turn), do1(VMOVDQU, place)
		VPTEST(every[254], all)
		JNZ(LabelRef("wide"))
		signed, signs := GP64(), XMM()
		VPMOVMSKB(do(VPSLLW, Imm(7), all), signed.As32())
		VMOVD(deposit(signed).As32(), signs)
		negative := do(VPCMPEQB, bitOfLane, do2(VPAND, bitOfLane, do(VPSHUFB, byteOfLane, do(VPBROADCASTD, signs))))
		VMOVDQU(do(VPSUBB, negative, do2(VPXOR, negative, size)), place)
		JMP(LabelRef("next"))

		Label("wide")
		halves := [2]VecVirtual{YMM(), YMM()}
		for half, x := range halves {
			VMOVQ(deposit(scalar(MOVQ, turn.Offset(16*half))), x.AsX())
			VPINSRQ(Imm(1), deposit(scalar(MOVQ, turn.Offset(16*half+8))), x.AsX(), x.AsX())
		}
		fields := halves[0]
		VINSERTI128(Imm(1), halves[1].AsX(), fields, fields)
		VPADDB(do2(VPAND, every[127], do(VPSRLW, Imm(1), fields)), size, size)
		VMOVDQU(do2(VPSIGNB, do2(VPOR, every[1], do(VPSLLW, Imm(7), fields)), size), place)
		Label("next")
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
