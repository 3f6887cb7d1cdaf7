// Command shrink generates the AVX2 kernels of resize.ShortSide.
package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

//go:generate go run . -out ../../image/resize/shrink_amd64.s -pkg resize

const shrinkBits = 14

func main() {
	ConstraintExpr("amd64,!purego")
	mixRow()
	transposeStrip()
	Generate()
}

func do(instruction func(...Op), operands ...Op) VecVirtual {
	result := YMM()
	instruction(append(operands, result)...)
	return result
}

// mixRow makes 32 samples at a time, from two rows at a time.
func mixRow() {
	TEXT("mixRowAVX2", NOSPLIT, "func(dst, rows []byte, stride int, weights []int16)")
	dst, width := Load(Param("dst").Base(), GP64()), Load(Param("dst").Len(), GP64())
	rows, stride := Load(Param("rows").Base(), GP64()), Load(Param("stride"), GP64())
	weights, taps := Load(Param("weights").Base(), GP64()), Load(Param("weights").Len(), GP64())
	zero, half := YMM(), YMM()
	VPXOR(zero, zero, zero)
	VPCMPEQD(half, half, half)
	VPSRLD(Imm(31), half, half)
	VPSLLD(Imm(shrinkBits-1), half, half)

	Label("samples")
	var sums [4]VecVirtual
	for i := range sums {
		sums[i] = YMM()
		VMOVDQA(half, sums[i])
	}
	row, tap := GP64(), GP64()
	MOVQ(rows, row)
	XORQ(tap, tap)
	Label("taps")
	pair := do(VPBROADCASTD, Mem{Base: weights, Index: tap, Scale: 2})
	upper, lower := YMM(), Mem{Base: row, Index: stride, Scale: 1}
	VMOVDQU(Mem{Base: row}, upper)
	for i, both := range []VecVirtual{do(VPUNPCKLBW, lower, upper), do(VPUNPCKHBW, lower, upper)} {
		VPADDD(do(VPMADDWD, pair, do(VPUNPCKLBW, zero, both)), sums[2*i], sums[2*i])
		VPADDD(do(VPMADDWD, pair, do(VPUNPCKHBW, zero, both)), sums[2*i+1], sums[2*i+1])
	}
	LEAQ(Mem{Base: row, Index: stride, Scale: 2}, row)
	ADDQ(Imm(2), tap)
	CMPQ(tap, taps)
	JL(LabelRef("taps"))
	for _, sum := range sums {
		VPSRLD(Imm(shrinkBits), sum, sum)
	}
	VMOVDQU(do(VPACKUSWB, do(VPACKSSDW, sums[3], sums[2]), do(VPACKSSDW, sums[1], sums[0])), Mem{Base: dst})
	ADDQ(Imm(32), dst)
	ADDQ(Imm(32), rows)
	SUBQ(Imm(32), width)
	JG(LabelRef("samples"))
	VZEROUPPER()
	RET()
}

// transposeStrip turns 16 rows, a square at a time. A register holds rows i and i+8.
func transposeStrip() {
	TEXT("transposeStripAVX2", NOSPLIT, "func(dst, src []byte, dstStride, srcStride, width int)")
	dst, src := Load(Param("dst").Base(), GP64()), Load(Param("src").Base(), GP64())
	dstStride, srcStride := Load(Param("dstStride"), GP64()), Load(Param("srcStride"), GP64())
	width := Load(Param("width"), GP64())
	Label("square")
	row := GP64()
	MOVQ(src, row)
	var x [8]VecVirtual
	for i := range x {
		x[i] = YMM()
		VBROADCASTI128(Mem{Base: row}, x[i])
		VINSERTI128(Imm(1), Mem{Base: row, Index: srcStride, Scale: 8}, x[i], x[i])
		ADDQ(srcStride, row)
	}
	for range 3 {
		var next [8]VecVirtual
		for i := range 4 {
			next[2*i], next[2*i+1] = do(VPUNPCKLBW, x[i+4], x[i]), do(VPUNPCKHBW, x[i+4], x[i])
		}
		x = next
	}
	for _, columns := range x {
		VPERMQ(Imm(0b11_01_10_00), columns, columns)
		VMOVDQU(columns.AsX(), Mem{Base: dst})
		VEXTRACTI128(Imm(1), columns, Mem{Base: dst, Index: dstStride, Scale: 1})
		LEAQ(Mem{Base: dst, Index: dstStride, Scale: 2}, dst)
	}
	ADDQ(Imm(16), src)
	SUBQ(Imm(16), width)
	JG(LabelRef("square"))
	VZEROUPPER()
	RET()
}
