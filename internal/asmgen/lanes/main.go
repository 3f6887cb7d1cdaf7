// Command lanes generates the AVX2 kernels of package lanes. A register holds a byte
// for each of the 32 lanes, or words for half of them in the order that unpacking gives.
package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"github.com/rqmf/rqmf/internal/asmgen/compiled"
)

//go:generate go run . -out ../../profile/train/lanes/kernels_amd64.s -pkg lanes

var source = compiled.Load("internal/profile/train/lanes")

func main() {
	ConstraintExpr("amd64,!purego")
	for _, b := range []byte{0, 1, 3, 8, 12, 15, 127, 128, 129, 254, 255} {
		every[b] = GLOBL(fmt.Sprint("every", b), RODATA|NOPTR)
		for at := 0; at < 32; at += 8 {
			DATA(at, U64(uint64(b)*0x0101_0101_0101_0101))
		}
	}
	decodeColumn()
	unpackFields()
	toRows()
	addMeans()
	toColumns()
	tokenizeColumn()
	packFields()
	push()
	Generate()
}

// every has vectors whose bytes are all the same.
var every = map[byte]Mem{}

// do returns a new register with the result of an instruction.
func do(instruction func(...Op), operands ...Op) VecVirtual {
	result := YMM()
	instruction(append(operands, result)...)
	return result
}

// do2 is for the instructions that avo gives a fixed number of operands.
func do2(instruction func(Op, Op, Op), a, b Op) VecVirtual {
	result := YMM()
	instruction(a, b, result)
	return result
}

func do1(instruction func(Op, Op), from Op) VecVirtual {
	result := YMM()
	instruction(from, result)
	return result
}

// choose takes the bytes of yes where the mask's top bit is set, and otherwise those of no.
func choose(mask, yes, no Op) VecVirtual {
	result := YMM()
	VPBLENDVB(mask, yes, no, result)
	return result
}

func without(x, mask Op) VecVirtual { return do2(VPANDN, x, mask) }

// lookUp returns the entries of a table of 16 bytes.
func lookUp(table Mem, index Op) VecVirtual { return do(VPSHUFB, index, do1(VBROADCASTI128, table)) }

// shuffle returns a table of the package's variable shuffles.
func shuffle(name string) Mem {
	return NewDataAddr(Symbol{Name: "·shuffles"}, source.Offset("shuffleTables", name))
}

// words returns the two registers of words that have these low and high bytes.
func words(low, high Op) [2]VecVirtual {
	return [2]VecVirtual{do(VPUNPCKLBW, high, low), do(VPUNPCKHBW, high, low)}
}

func scalar(instruction func(Op, Op), from Op) GPVirtual {
	r := GP64()
	instruction(from, r)
	return r
}

func pointer(name string) Register { return Load(Param(name).Base(), GP64()) }
func length(name string) Register  { return Load(Param(name).Len(), GP64()) }

func field(base Register, of, name string) Mem { return Mem{Base: base, Disp: source.Offset(of, name)} }

// repeat runs body for each index under n, a step at a time, and at least once.
func repeat(label string, n Op, step uint64, body func(index Register)) {
	index := GP64()
	XORQ(index, index)
	Label(label)
	body(index)
	ADDQ(Imm(step), index)
	CMPQ(index, n)
	JL(LabelRef(label))
}
