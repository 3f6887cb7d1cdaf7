// Command resize generates the AVX2 row functions of package resize.
//
// A weight has too many bits for a word, so it comes as 256·high + low, and the
// two parts are summed apart. Four taps make a group of 16 bytes: their high
// parts, then their low parts.
package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

//go:generate go run . -out ../../image/resize/rows_amd64.s -stubs ../../image/resize/stubs_amd64.go -pkg resize

const fraction = 22

func main() {
	ConstraintExpr("amd64,!purego")
	scale("scaleGreyAVX2", 1)
	scale("scaleRGBAVX2", 3)
	blend()
	planar()
	Generate()
}

// constant declares 16 bytes.
func constant(name string, low, high uint64) Mem {
	data := GLOBL(name, RODATA|NOPTR)
	DATA(0, U64(low))
	DATA(8, U64(high))
	return data
}

func zeroed(v VecVirtual) VecVirtual {
	VPXOR(v, v, v)
	return v
}

// half fills v with one half in fixed point.
func half(v VecVirtual) VecVirtual {
	VPCMPEQD(v, v, v)
	VPSRLD(U8(31), v, v)
	VPSLLD(U8(fraction-1), v, v)
	return v
}

// scale emits a function that makes n pixels. For each, runs holds the offset
// of its first source byte and its number of groups. It reads 16 bytes a group.
func scale(name string, channels int) {
	picks := make([]Mem, channels) // one channel's four taps as words, twice
	for c := range picks {
		var words uint64
		for tap := range 4 {
			words |= uint64(0x8000|(tap*channels+c)) << (16 * tap)
		}
		picks[c] = constant(fmt.Sprintf("pick%dOf%d", c, channels), words, words)
	}
	shifts := constant(fmt.Sprintf("highShifts%d", channels), 8<<32|8, 0)

	TEXT(name, NOSPLIT, "func(dst, src *byte, runs *int32, groups *int16, n int)")
	Pragma("noescape")
	dst, src, runs := Load(Param("dst"), GP64()), Load(Param("src"), GP64()), Load(Param("runs"), GP64())
	groups, n := Load(Param("groups"), GP64()), Load(Param("n"), GP64())
	rounding := half(XMM())

	Label("pixel")
	from, left := GP64(), GP64()
	MOVLQSX(Mem{Base: runs}, from)
	MOVLQSX(Mem{Base: runs, Disp: 4}, left)
	ADDQ(src, from)
	sums := make([]VecVirtual, channels)
	for c := range sums {
		sums[c] = zeroed(XMM())
	}
	Label("group")
	pixels, weights := XMM(), XMM()
	VMOVDQU(Mem{Base: from}, pixels)
	VMOVDQU(Mem{Base: groups}, weights)
	for c, sum := range sums {
		products := XMM()
		VPSHUFB(picks[c], pixels, products)
		VPMADDWD(weights, products, products)
		VPADDD(products, sum, sum)
	}
	ADDQ(U8(4*channels), from)
	ADDQ(U8(16), groups)
	DECQ(left)
	JNZ(LabelRef("group"))

	for _, sum := range sums {
		VPSLLVD(shifts, sum, sum)
	}
	total, third := sums[0], sums[channels-1]
	VPHADDD(sums[channels/2], total, total)
	if channels == 3 {
		VPHADDD(third, third, third)
	}
	VPHADDD(third, total, total)
	VPADDD(rounding, total, total)
	VPSRAD(U8(fraction), total, total)
	VPACKSSDW(total, total, total)
	VPACKUSWB(total, total, total)
	for c := range channels {
		VPEXTRB(U8(c), total, Mem{Base: dst, Disp: c})
	}
	ADDQ(U8(channels), dst)
	ADDQ(U8(8), runs)
	DECQ(n)
	JNZ(LabelRef("pixel"))
	RET()
}

// blend emits a function that makes n bytes, a multiple of 8, from four rows for each group.
func blend() {
	const sliceSize = 24
	TEXT("blendAVX2", NOSPLIT, "func(dst *byte, rows *[]byte, groups *int16, count, n int)")
	Pragma("noescape")
	dst, n, x := Load(Param("dst"), GP64()), Load(Param("n"), GP64()), GP64()
	rounding := half(YMM())
	XORQ(x, x)

	Label("step")
	rows, groups, left := Load(Param("rows"), GP64()), Load(Param("groups"), GP64()), Load(Param("count"), GP64())
	high, low := zeroed(YMM()), zeroed(YMM())
	Label("group")
	for pair := range 2 {
		var samples [2]VecVirtual
		for i := range samples {
			row := GP64()
			samples[i] = YMM()
			MOVQ(Mem{Base: rows, Disp: (2*pair + i) * sliceSize}, row)
			VMOVQ(Mem{Base: row, Index: x, Scale: 1}, samples[i].AsX())
		}
		words := samples[0]
		VPUNPCKLBW(samples[1].AsX(), words.AsX(), words.AsX())
		VPMOVZXBW(words.AsX(), words)
		for part, sum := range []VecVirtual{high, low} {
			products := YMM()
			VPBROADCASTD(Mem{Base: groups, Disp: 8*part + 4*pair}, products)
			VPMADDWD(words, products, products)
			VPADDD(products, sum, sum)
		}
	}
	ADDQ(U8(4*sliceSize), rows)
	ADDQ(U8(16), groups)
	DECQ(left)
	JNZ(LabelRef("group"))

	VPSLLD(U8(8), high, high)
	VPADDD(rounding, low, low)
	VPADDD(high, low, low)
	VPSRAD(U8(fraction), low, low)
	VEXTRACTI128(U8(1), low, high.AsX())
	VPACKSSDW(high.AsX(), low.AsX(), low.AsX())
	VPACKUSWB(low.AsX(), low.AsX(), low.AsX())
	VMOVQ(low.AsX(), Mem{Base: dst, Index: x, Scale: 1})
	ADDQ(U8(8), x)
	CMPQ(x, n)
	JLT(LabelRef("step"))
	VZEROUPPER()
	RET()
}
