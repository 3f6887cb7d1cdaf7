// Command raster generates the AVX2 row functions of package raster. Each takes
// a count n of at least one step, and touches no byte beyond those n pixels:
// its last step overlaps the one before.
package main

import (
	"encoding/binary"
	"fmt"
	"strings"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

//go:generate go run . -out ../../image/raster/rows_amd64.s -stubs ../../image/raster/stubs_amd64.go -pkg raster

func main() {
	ConstraintExpr("amd64,!purego")
	for _, form := range pixelForms {
		pack420(form)
		pack444(form)
	}
	interleave()
	enlarge()
	pool()
	luma()
	chroma()
	halfChroma()
	Generate()
}

// function starts a function of byte pointers and n, and loads the pointers.
func function(name string, params ...string) []Register {
	TEXT(name, NOSPLIT, "func("+strings.Join(params, ", ")+" *byte, n int)")
	Pragma("noescape")
	var pointers []Register
	for _, p := range params {
		pointers = append(pointers, Load(Param(p), GP64()))
	}
	return pointers
}

// A position is the pixel that a step starts at, with its half and its triple.
type position struct{ x, half, triple Register }

func at(base, index Register, offset int) Mem {
	return Mem{Base: base, Index: index, Scale: 1, Disp: offset}
}

// eachStep emits the loop over a row, and the return.
func eachStep(step int, body func(position)) {
	last, p := Load(Param("n"), GP64()), position{GP64(), GP64(), GP64()}
	SUBQ(U8(step), last)
	XORQ(p.x, p.x)
	Label("step")
	MOVQ(p.x, p.half)
	SHRQ(U8(1), p.half)
	LEAQ(Mem{Base: p.x, Index: p.x, Scale: 2}, p.triple)
	body(p)
	CMPQ(p.x, last)
	JGE(LabelRef("done"))
	ADDQ(U8(step), p.x)
	CMPQ(p.x, last)
	CMOVQGT(last, p.x)
	JMP(LabelRef("step"))
	Label("done")
	VZEROUPPER()
	RET()
}

var constants = map[[16]byte]Mem{}

// bytes returns a vector in memory with byte i of each lane set to f(i).
func bytes(f func(i int) int) Mem {
	var lane [16]byte
	for i := range lane {
		lane[i] = byte(f(i))
	}
	if _, ok := constants[lane]; !ok {
		constants[lane] = GLOBL(fmt.Sprint("vector", len(constants)), RODATA|NOPTR)
		for i := 0; i < 32; i += 8 {
			DATA(i, U64(binary.LittleEndian.Uint64(lane[i%16:])))
		}
	}
	return constants[lane]
}

// words returns a vector in memory that repeats the 16-bit values.
func words(values ...int) Mem {
	return bytes(func(i int) int { return values[i/2%len(values)] >> (i % 2 * 8) })
}

// op applies a three-operand instruction and returns its result, in a new register.
func op[F func(...Op) | func(a, b, out Op)](instruction F, a, b Op) VecVirtual {
	out := YMM()
	switch emit := any(instruction).(type) {
	case func(...Op):
		emit(a, b, out)
	case func(a, b, out Op):
		emit(a, b, out)
	}
	return out
}

func load(m Mem) VecVirtual {
	v := YMM()
	VMOVDQU(m, v)
	return v
}
