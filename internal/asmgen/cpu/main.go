// Command cpu generates the AVX2 kernels of package cpu, whose type kernels
// says what each does. That package declares them; the signatures here only
// lay out the arguments.
package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

//go:generate go run . -out ../../../cpu/avx2_amd64.s -pkg cpu

const (
	vector   = 32  // bytes
	rowBytes = 128 // in a row of Y
)

func main() {
	ConstraintExpr("amd64,!purego")
	pairRows()
	cross()
	transpose()
	project()
	sweep()
	scan()
	list()
	quantize()
	collect()
	addRows()
	Generate()
}

var labels int

func newLabel(name string) LabelRef {
	labels++
	return LabelRef(fmt.Sprint(name, labels))
}

// repeat emits body in a loop that counts count down to zero, where it may start.
func repeat(count reg.Register, body func()) {
	top, done := newLabel("loop"), newLabel("done")
	TESTQ(count, count)
	JZ(done)
	Label(string(top))
	body()
	DECQ(count)
	JNZ(top)
	Label(string(done))
}

func constant(n uint32) reg.Register {
	r := GP64()
	MOVQ(U32(n), r)
	return r
}

func pointer(name string) Mem { return Mem{Base: Load(Param(name), GP64())} }
func slice(name string) Mem   { return Mem{Base: Load(Param(name).Base(), GP64())} }

func length(name string) reg.Register { return Load(Param(name).Len(), GP64()) }

func load(m Mem) reg.VecVirtual {
	v := YMM()
	VMOVDQU(m, v)
	return v
}

// broadcast copies 32 bits to every lane, which the load unit does alone.
func broadcast(m Mem) reg.VecVirtual {
	v := YMM()
	VBROADCASTSS(m, v)
	return v
}

func zeros(n int) []reg.VecVirtual {
	vs := make([]reg.VecVirtual, n)
	for i := range vs {
		vs[i] = YMM()
		VPXOR(vs[i], vs[i], vs[i])
	}
	return vs
}

// apply emits a three-operand instruction into a new register.
func apply(instruction func(...Op), b, a Op) reg.VecVirtual {
	v := YMM()
	instruction(b, a, v)
	return v
}

// addWide adds the halves of v, each four int32, to four int64 at low and at high.
func addWide(v reg.VecVirtual, low, high Mem) {
	upper := XMM()
	VEXTRACTI128(U8(1), v, upper)
	for i, half := range []reg.Register{v.AsX(), upper} {
		wide, sum := YMM(), []Mem{low, high}[i]
		VPMOVSXDQ(half, wide)
		VPADDQ(sum, wide, wide)
		VMOVDQU(wide, sum)
	}
}

func finish() {
	VZEROUPPER()
	RET()
}

func xor(b, a Op) reg.VecVirtual {
	v := YMM()
	VPXOR(b, a, v)
	return v
}
