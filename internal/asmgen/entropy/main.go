// Command entropy generates the AVX2 row coders of package entropy. They follow
// its plain Go step by step, and its tests fail if this file's layouts go stale.
package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

//go:generate go run . -out ../../profile/rate/entropy/kernels_amd64.s -pkg entropy

const (
	levels           = 49
	excessContexts   = 3 * 16 * 16
	diagonalContexts = excessContexts + levels
	placeContexts    = diagonalContexts + levels
	meanContexts     = placeContexts + 16*5
	contextCount     = meanContexts + 4*levels + 2 + 16

	pairCap, maxEnergy, maxMean = 3, 63, 1<<12 - 1
	rawCountShift, rawShift     = 15, 19
	margin                      = 3
)

const (
	left = iota
	up
	upLeft
	upRight
	here
	farLeft
	farUp
	guide
	neighbourCount
)

// Offsets in a patch.
const (
	first     = 128
	traits    = first + 16
	patchSize = traits + 16
)

// Offsets in a model.
const (
	spread          = 0
	base            = spread + 32*128
	gate            = base + 64*128
	near            = gate + 64*128
	diagonalWeights = near + 3*128
	missWeights     = diagonalWeights + 16*neighbourCount
	meanWeights     = missWeights + 16*neighbourCount
	frequencies     = meanWeights + 2*16*(here+1)
	diagonalBias    = frequencies + 32*contextCount
	missBias        = diagonalBias + 2
	next            = diagonalBias + 32
	contexts        = next + 32*16*4 + 32
)

// Offsets in the lookups.
const (
	countFirst    = 0
	countBits     = countFirst + 32
	signCounts    = countBits + 32
	sizes         = signCounts + 32
	pairs         = sizes + 32
	caps          = pairs + 256
	diagonalOf    = caps + 16
	diagonalStart = diagonalOf + 64
	leanOf        = diagonalStart + 32
	countTokens   = leanOf + 128
	pairTokens    = countTokens + 64
	pairLevels    = pairTokens + 256
	countSymbols  = pairLevels + 5<<12
)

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

func atMost(x Register, limit int32) {
	bound := copyOf(I32(limit))
	CMPQ(x, bound)
	CMOVQGT(bound, x)
}

func atLeast(x Register, limit int32) {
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
