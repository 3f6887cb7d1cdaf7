package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// The constants of idct.go in package jpeg, whose functions these follow line
// by line. Each lane of a vector holds a row of another block.
var (
	fractionBits = source.Constant("fractionBits")
	levelShift   = uint64(source.Constant("levelShift"))
	tan1         = uint64(source.Constant("tan1"))
	tan2         = uint64(source.Constant("tan2"))
	tan3         = uint64(source.Constant("tan3"))
	cos4         = uint64(source.Constant("cos4"))
)

type vector = VecVirtual

var constants = map[uint64]Mem{}

func words(v uint64) Mem {
	if _, ok := constants[v]; !ok {
		constants[v] = GLOBL(fmt.Sprint("words", v), RODATA|NOPTR)
		for i := 0; i < 32; i += 8 {
			DATA(i, U64(v*0x0001000100010001))
		}
	}
	return constants[v]
}

// op applies an instruction to a and b, in the order of reading, and returns a new register.
func op(instruction func(...Op), a, b Op) vector {
	out := YMM()
	instruction(b, a, out)
	return out
}

func add(a, b Op) vector { return op(VPADDW, a, b) }

func sub(a, b Op) vector { return op(VPSUBW, a, b) }

func scale(a vector, factor uint64) vector { return op(VPMULHRSW, a, words(factor)) }

func butterfly(a, b vector) (sum, difference vector) { return add(a, b), sub(a, b) }

func eightPoints(in func(int) vector) (out [8]vector) {
	in1, in7 := in(1), in(7)
	p17, m17 := add(in1, scale(in7, tan1)), sub(scale(in1, tan1), in7)
	in3, in5 := in(3), in(5)
	p35, m35 := add(in3, scale(in5, tan3)), sub(in5, scale(in3, tan3))
	o0, a := butterfly(p17, p35)
	o3, b := butterfly(m17, m35)
	odd := [4]vector{o0, scale(add(a, b), cos4), scale(sub(a, b), cos4), o3}

	in2, in6 := in(2), in(6)
	p26, m26 := add(in2, scale(in6, tan2)), sub(scale(in2, tan2), in6)
	sum, difference := butterfly(in(0), in(4))
	var even [4]vector
	even[0], even[3] = butterfly(sum, p26)
	even[1], even[2] = butterfly(difference, m26)
	for i := range 4 {
		out[i], out[7-i] = butterfly(even[i], odd[i])
	}
	return out
}

func fourMeans(in func(int) vector) (out [4]vector) {
	in1, in3 := sub(in(1), in(7)), sub(in(3), in(5))
	o0, o1 := add(in1, scale(in3, tan2)), sub(scale(in1, tan2), in3)
	e0, e1 := butterfly(in(0), sub(in(2), in(6)))
	out[0], out[3] = butterfly(e0, o0)
	out[1], out[2] = butterfly(e1, o1)
	return out
}

// transposed returns the columns of each lane's 8x8 words, with the level shift in the first.
func transposed(rows [8]vector) func(int) vector {
	for stage, unpack := range [][2]func(...Op){{VPUNPCKLWD, VPUNPCKHWD}, {VPUNPCKLDQ, VPUNPCKHDQ}, {VPUNPCKLQDQ, VPUNPCKHQDQ}} {
		var next [8]vector
		for i, distance := 0, 1<<stage; i < 4; i++ {
			first := i/distance*2*distance + i%distance
			a, b := rows[first], rows[first+distance]
			next[2*i], next[2*i+1] = op(unpack[0], a, b), op(unpack[1], a, b)
		}
		rows = next
	}
	rows[0] = add(rows[0], words(levelShift))
	return func(i int) vector { return rows[i] }
}

// pairs loads row u of a pair of blocks in the current group, dequantized and scaled.
type pairs func(pair int) func(u int) vector

// transform emits a function that runs body for each group of count pairs, which
// fills 16 columns. Low and high interleave the blocks of the two lanes.
func transform(name string, count int, low, high func(...Op), body func(pairs) []vector) {
	TEXT(name, NOSPLIT, "func(dst *byte, stride int, src *int16, groups int, steps, scales *[64]int16)")
	Pragma("noescape")
	dst, stride, src := Load(Param("dst"), GP64()), Load(Param("stride"), GP64()), Load(Param("src"), GP64())
	groups, steps, scales := Load(Param("groups"), GP64()), Load(Param("steps"), GP64()), Load(Param("scales"), GP64())
	Label("group")
	rows := body(func(pair int) func(int) vector {
		return func(u int) vector {
			step, factor := YMM(), YMM()
			VBROADCASTI128(Mem{Base: steps, Disp: 16 * u}, step)
			VBROADCASTI128(Mem{Base: scales, Disp: 16 * u}, factor)
			return op(VPMULHRSW, op(VPMULLW, step, Mem{Base: src, Disp: 256*pair + 32*u}), factor)
		}
	})
	out := GP64()
	MOVQ(dst, out)
	for y := 0; y < len(rows); y += 2 {
		both := op(VPACKUSWB, op(VPSRAW, rows[y], U8(fractionBits)), op(VPSRAW, rows[y+1], U8(fractionBits)))
		right, upper, lower := XMM(), XMM(), XMM()
		VEXTRACTI128(U8(1), both, right)
		low(right, both.AsX(), upper)
		high(right, both.AsX(), lower)
		VMOVDQU(upper, Mem{Base: out})
		VMOVDQU(lower, Mem{Base: out, Index: stride, Scale: 1})
		if y+2 < len(rows) {
			LEAQ(Mem{Base: out, Index: stride, Scale: 2}, out)
		}
	}
	ADDQ(U8(16), dst)
	ADDQ(U32(256*count), src)
	DECQ(groups)
	JNZ(LabelRef("group"))
	VZEROUPPER()
	RET()
}

func fullIDCT() {
	transform("fullIDCTAVX2", 1, VPUNPCKLQDQ, VPUNPCKHQDQ, func(pair pairs) []vector {
		rows := eightPoints(transposed(eightPoints(pair(0))))
		return rows[:]
	})
}

func halfIDCT() {
	transform("halfIDCTAVX2", 2, VPUNPCKLDQ, VPUNPCKHDQ, func(pair pairs) []vector {
		left, right := fourMeans(pair(0)), fourMeans(pair(1))
		rows := fourMeans(transposed([8]vector(append(left[:], right[:]...))))
		return rows[:]
	})
}
