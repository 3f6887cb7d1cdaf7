// Command eigen generates the AVX loops of package eigen. They add and multiply
// in the order of their plain twins, and fuse nothing, so the bits are the same.
package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

//go:generate go run . -out ../../profile/paper/eigen/kernels_amd64.s -stubs ../../profile/paper/eigen/stubs_amd64.go -pkg eigen

const vectorBytes = 64 * 8

func main() {
	ConstraintExpr("amd64,!purego")
	multiply()
	subtractOuter()
	reflect()
	Generate()
}

func multiply() {
	TEXT("multiplyAVX", NOSPLIT, "func(product, rows, h *float64, n int)")
	Pragma("noescape")
	product, row, h, n := param("product"), param("rows"), param("h"), param("n")
	eachVector(row, param("n"), func() {
		VMOVSD(dot(row, h, n), Mem{Base: product})
		ADDQ(U8(8), product)
	})
}

func subtractOuter() {
	TEXT("subtractOuterAVX", NOSPLIT, "func(rows, h, q *float64, n int)")
	Pragma("noescape")
	row, h, q, n := param("rows"), param("h"), param("q"), param("n")
	r := GP64()
	XORQ(r, r)
	eachVector(row, param("n"), func() {
		hr, qr := YMM(), YMM()
		VBROADCASTSD(entry(h, r), hr)
		VBROADCASTSD(entry(q, r), qr)
		INCQ(r)
		eachStep("update", n, func(i Register) {
			a, b := YMM(), YMM()
			VMULPD(entry(q, i), hr, a)
			VMULPD(entry(h, i), qr, b)
			VADDPD(b, a, a)
			subtractFrom(entry(row, i), a)
		})
	})
}

func reflect() {
	TEXT("reflectAVX", NOSPLIT, "func(vectors *float64, count int, h *float64, n int)")
	Pragma("noescape")
	v, h, n := param("vectors"), param("h"), param("n")
	eachVector(v, param("count"), func() {
		sum, along := dot(v, h, n), YMM()
		VBROADCASTSD(sum, along)
		eachStep("update", n, func(i Register) {
			a := YMM()
			VMULPD(entry(h, i), along, a)
			subtractFrom(entry(v, i), a)
		})
	})
}

// dot leaves its result in the low lane.
func dot(x, y, n Register) Register {
	sums, high := YMM(), XMM()
	VXORPD(sums, sums, sums)
	eachStep("dot", n, func(i Register) {
		a := YMM()
		VMOVUPD(entry(x, i), a)
		VMULPD(entry(y, i), a, a)
		VADDPD(a, sums, sums)
	})
	low := sums.AsX()
	VEXTRACTF128(U8(1), sums, high)
	VADDPD(high, low, low)
	VUNPCKHPD(low, low, high)
	VADDSD(high, low, low)
	return low
}

func subtractFrom(m Mem, a VecVirtual) {
	old := YMM()
	VMOVUPD(m, old)
	VSUBPD(a, old, old)
	VMOVUPD(old, m)
}

// eachVector emits a function's outer loop, and its return.
func eachVector(vector, count Register, body func()) {
	Label("vector")
	body()
	ADDQ(U32(vectorBytes), vector)
	DECQ(count)
	JNZ(LabelRef("vector"))
	VZEROUPPER()
	RET()
}

func eachStep(label string, n Register, body func(i Register)) {
	i := GP64()
	XORQ(i, i)
	Label(label)
	body(i)
	ADDQ(U8(4), i)
	CMPQ(i, n)
	JLT(LabelRef(label))
}

func param(name string) Register { return Load(Param(name), GP64()) }

func entry(vector, i Register) Mem { return Mem{Base: vector, Index: i, Scale: 8} }
