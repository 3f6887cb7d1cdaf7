// Command load generates the AVX2 functions of package load.
package main

import (
	"fmt"
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

//go:generate go run . -out ../../load/normalise_amd64.s -stubs ../../load/stubs_amd64.go -pkg load

const (
	lanes, period = 8, 24
	roundToEven   = 0
	cacheLine     = 64
	// prefetchAhead reaches the rows that follow in a batch, which is in no cache.
	prefetchAhead = 2048
)

func main() {
	ConstraintExpr("amd64,!purego")
	normalise(4, func(v VecVirtual, dst Mem) { VMOVUPS(v, dst) })
	normalise(2, func(v VecVirtual, dst Mem) { VCVTPS2PH(U8(roundToEven), v, dst) })
	Generate()
}

// normalise emits a function that makes n floats of the given size. There is at
// least a period of them, and the last step overlaps the one before.
func normalise(size int, store func(v VecVirtual, dst Mem)) {
	TEXT(fmt.Sprintf("normalise%dAVX2", 8*size), NOSPLIT, fmt.Sprintf("func(dst, samples *byte, mean, std *[%d]float32, n int)", period))
	Pragma("noescape")
	dst, samples, last := Load(Param("dst"), GP64()), Load(Param("samples"), GP64()), Load(Param("n"), GP64())
	mean, std := Load(Param("mean"), GP64()), Load(Param("std"), GP64())
	bits, white, x := GP32(), YMM(), GP64()
	MOVL(U32(math.Float32bits(255)), bits)
	VMOVD(bits, white.AsX())
	VBROADCASTSS(white.AsX(), white)
	SUBQ(U8(period), last)
	XORQ(x, x)

	Label("step")
	for line := 0; line < size*period; line += cacheLine {
		PREFETCHT0(Mem{Base: dst, Index: x, Scale: uint8(size), Disp: prefetchAhead + line})
	}
	for i := 0; i < period; i += lanes {
		v := YMM()
		VPMOVZXBD(Mem{Base: samples, Index: x, Scale: 1, Disp: i}, v)
		VCVTDQ2PS(v, v)
		VDIVPS(white, v, v)
		VSUBPS(Mem{Base: mean, Disp: 4 * i}, v, v)
		VDIVPS(Mem{Base: std, Disp: 4 * i}, v, v)
		store(v, Mem{Base: dst, Index: x, Scale: uint8(size), Disp: size * i})
	}
	CMPQ(x, last)
	JGE(LabelRef("done"))
	ADDQ(U8(period), x)
	CMPQ(x, last)
	CMOVQGT(last, x)
	JMP(LabelRef("step"))
	Label("done")
	VZEROUPPER()
	RET()
}
