// Command entropy generates the AVX2 row coders of package entropy. They follow
// its plain Go step by step.
package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

//go:generate go run . -out ../../profile/rate/entropy/kernels_amd64.s -pkg entropy

func main() {
	ConstraintExpr("amd64,!purego")
	decodeRow()
	tokenizeRow()
	codeTokens()
	Generate()
}

func at(base Register, offset int) Mem { return Mem{Base: base, Disp: offset} }

func indexed(base Register, offset int, index Register, scale uint8) Mem {
	return Mem{Base: base, Disp: offset, Index: index, Scale: scale}
}

func loaded(instruction func(Op, Op), from Op) GPVirtual {
	r := GP64()
	instruction(from, r)
	return r
}

func word(from Mem) GPVirtual  { return loaded(MOVWQZX, from) }
func copyOf(from Op) GPVirtual { return loaded(MOVQ, from) }

func atMost(x Register, limit int) {
	bound := copyOf(I32(limit))
	CMPQ(x, bound)
	CMOVQGT(bound, x)
}

func atLeast(x Register, limit int) {
	bound := copyOf(I32(limit))
	CMPQ(x, bound)
	CMOVQLT(bound, x)
}

func abs(x Register) GPVirtual {
	r := copyOf(x)
	NEGQ(r)
	CMOVQLT(x, r)
	return r
}

var labels int

func newLabel(name string) LabelRef {
	labels++
	return LabelRef(fmt.Sprint(name, labels))
}

func place(label LabelRef) { Label(string(label)) }

// unless emits body, which runs unless the flags make jump skip it.
func unless(jump func(Op), body func()) {
	skip := newLabel("skip")
	jump(skip)
	body()
	place(skip)
}
