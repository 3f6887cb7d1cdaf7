// Command bench generates the loop with which package bench measures the
// processor's peak rate of multiply-adds.
package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

//go:generate go run . -out ../../../cmd/rqmf/internal/bench/peak_amd64.s -stubs ../../../cmd/rqmf/internal/bench/stubs_amd64.go -pkg bench

func main() {
	ConstraintExpr("amd64,!purego")
	TEXT("multiplyAddAVX2", NOSPLIT, "func(sums *[8][8]int32, a, b *[16]int16, rounds int)")
	Pragma("noescape")
	Doc("multiplyAddAVX2 is multiplyAddPlain with everything in registers.")
	sums, rounds := Mem{Base: Load(Param("sums"), GP64())}, Load(Param("rounds"), GP64())
	a, b := YMM(), YMM()
	VMOVDQU(Mem{Base: Load(Param("a"), GP64())}, a)
	VMOVDQU(Mem{Base: Load(Param("b"), GP64())}, b)
	var vectors [8]reg.VecVirtual
	for i := range vectors {
		vectors[i] = YMM()
		VMOVDQU(sums.Offset(32*i), vectors[i])
	}
	Label("round")
	for _, sum := range vectors {
		products := YMM()
		VPMADDWD(a, b, products)
		VPADDD(products, sum, sum)
	}
	DECQ(rounds)
	JNZ(LabelRef("round"))
	for i, sum := range vectors {
		VMOVDQU(sum, sums.Offset(32*i))
	}
	VZEROUPPER()
	RET()
	Generate()
}
