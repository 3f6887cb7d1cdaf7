package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

const fractionBits = 3

func broadcast(value uint32) Register {
	scalar, vector := GP32(), YMM()
	MOVL(U32(value), scalar)
	VMOVD(scalar, vector.AsX())
	VPBROADCASTW(vector.AsX(), vector)
	return vector
}

// overSamples runs body on n samples, a step at a time.
func overSamples(step uint64, body func(index Register)) {
	n, index := Load(Param("n"), GP64()), GP64()
	XORQ(index, index)
	Label("loop")
	body(index)
	ADDQ(Imm(step), index)
	CMPQ(index, n)
	JL(LabelRef("loop"))
}

func widen() {
	function("widenAVX2", "dst []int16, src []byte, n int")
	dst, src, centre := pointer("dst"), pointer("src"), broadcast(128)
	overSamples(16, func(i Register) {
		x := YMM()
		VPMOVZXBW(Mem{Base: src, Index: i, Scale: 1}, x)
		VPSUBW(centre, x, x)
		VPSLLW(Imm(fractionBits), x, x)
		VMOVDQU(x, Mem{Base: dst, Index: i, Scale: 2})
	})
	VZEROUPPER()
	RET()
}

func narrow() {
	function("narrowAVX2", "dst []byte, src []int16, dstStride, stride, n int")
	dst, src := pointer("dst"), pointer("src")
	centre := broadcast(128<<fractionBits + 1<<(fractionBits-1))
	dstStride, stride, rows := Load(Param("dstStride"), GP64()), Load(Param("stride"), GP64()), GP64()
	MOVQ(U32(8), rows)
	Label("row")
	overSamples(32, func(i Register) {
		halves := [2]Register{YMM(), YMM()}
		for half, x := range halves {
			VPADDSW(Mem{Base: src, Index: i, Scale: 2, Disp: 32 * half}, centre, x)
			VPSRAW(Imm(fractionBits), x, x)
		}
		pixels := YMM()
		VPACKUSWB(halves[1], halves[0], pixels)
		VPERMQ(Imm(0b11_01_10_00), pixels, pixels)
		VMOVDQU(pixels, Mem{Base: dst, Index: i, Scale: 1})
	})
	ADDQ(dstStride, dst)
	LEAQ(Mem{Base: src, Index: stride, Scale: 2}, src)
	DECQ(rows)
	JNZ(LabelRef("row"))
	VZEROUPPER()
	RET()
}

func filter() {
	function("filterAVX2", "before, after []int16, stride, n int, f *[4][4]int16")
	strip := newRows(pointer("before"), pointer("after"))
	f, weights := Load(Param("f"), GP64()), AllocLocal(16*32)
	for i := range 16 {
		weight := YMM()
		VPBROADCASTW(Mem{Base: f, Disp: 2 * i}, weight)
		VMOVDQU(weight, weights.Offset(32*i))
	}
	overPatches(func(w width) {
		x := strip.load(w)
		var d [4]Register
		for i := range d {
			d[i] = w.do(VPSUBW, x[4+i], x[3-i])
		}
		for i := range d {
			change := w.mul(d[0], weights.Offset(128*i))
			for j := 1; j < 4; j++ {
				VPADDW(w.mul(d[j], weights.Offset(128*i+32*j)), change, change)
			}
			VPADDW(change, x[3-i], x[3-i])
			VPSUBW(change, x[4+i], x[4+i])
		}
		strip.store(x)
		strip.advance()
	})
}
