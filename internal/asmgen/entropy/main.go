// Command entropy generates the AVX2 row coders of package entropy. They follow
// its plain Go step by step, and its tests fail if this file's layouts go stale.
package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

//go:generate go run . -out ../../rate/entropy/kernels_amd64.s -pkg entropy

const (
	levels           = 49
	lastContexts     = levels
	diagonalContexts = 2 * levels
	placeContexts    = 3 * levels
	meanContexts     = placeContexts + 16*5
	contextCount     = meanContexts + 4*levels + 2 + 16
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
	base            = spread + 64*128
	gate            = base + 64*128
	near            = gate + 64*128
	diagonalWeights = near + 3*128
	missWeights     = diagonalWeights + 16*neighbourCount
	meanWeights     = missWeights + 16*neighbourCount
	contexts        = meanWeights + 2*16*(here+1)
	diagonalBias    = contexts + 64*contextCount
	missBias        = diagonalBias + 2
)

// Offsets in an alphabet, and in the lookups.
const (
	firstNumbers = 0
	rawBits      = 32
	symbols      = 64
	alphabetSize = symbols + 1024

	magnitudes    = 0
	counts        = magnitudes + alphabetSize
	signedBits    = counts + alphabetSize
	energies      = signedBits + 32
	caps          = energies + 32
	diagonalOf    = caps + 16
	diagonalStart = diagonalOf + 64
	leanOf        = diagonalStart + 32
	signedTokens  = leanOf + 128
	countTokens   = signedTokens + 64
)

func main() {
	ConstraintExpr("amd64,!purego")
	decodeRow()
	tokenizeRow()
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
