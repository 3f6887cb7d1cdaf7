// Command train generates the AVX2 kernel of package train.
package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

//go:generate go run . -out ../../profile/train/kernels_amd64.s -pkg train

func main() {
	ConstraintExpr("amd64,!purego")
	TEXT("energiesAVX2", NOSPLIT, "func(sums []uint32, y []int16)")
	sums, n, y := Load(Param("sums").Base(), GP64()), Load(Param("sums").Len(), GP64()), Load(Param("y").Base(), GP64())
	Label("row")
	sum := YMM()
	VPXOR(sum, sum, sum)
	for at := 0; at < 128; at += 32 {
		x := YMM()
		VMOVDQU(Mem{Base: y, Disp: at}, x)
		VPMADDWD(x, x, x)
		VPADDD(x, sum, sum)
	}
	other := XMM()
	VEXTRACTI128(Imm(1), sum, other)
	for _, order := range []uint64{0b01_00_11_10, 0b10_11_00_01} {
		VPADDD(other, sum.AsX(), sum.AsX())
		VPSHUFD(Imm(order), sum.AsX(), other)
	}
	VPADDD(other, sum.AsX(), sum.AsX())
	total, mean := GP32(), GP32()
	VMOVD(sum.AsX(), total)
	MOVWLSX(Mem{Base: y}, mean)
	IMULL(mean, mean)
	SUBL(mean, total)
	MOVL(total, Mem{Base: sums})
	ADDQ(U32(128), y)
	ADDQ(Imm(4), sums)
	DECQ(n)
	JG(LabelRef("row"))
	VZEROUPPER()
	RET()
	Generate()
}
