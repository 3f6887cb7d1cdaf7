// Command lapped generates the AVX2 kernels of package lapped. A 256-bit
// register holds one row of two neighbouring patches.
package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

//go:generate go run . -out ../../profile/lapped/kernels_amd64.s -stubs ../../profile/lapped/stubs_amd64.go -pkg lapped

func main() {
	ConstraintExpr("amd64,!purego")
	declareCosines()
	widen()
	narrow()
	filter()
	down("analyseDownAVX2", func(w width, rows []Register) []Register { return w.transpose(w.analyse(rows)) })
	down("synthesiseDownAVX2", func(w width, rows []Register) []Register {
		rows = w.transpose(rows)
		return w.synthesise(func(i int) Register { return rows[i] })
	})
	analyseAcross()
	synthesiseAcross()
	Generate()
}

func function(name, parameters string) {
	TEXT(name, NOSPLIT, "func("+parameters+")")
	Pragma("noescape")
}

func pointer(name string) Register { return Load(Param(name).Base(), GP64()) }

// A width is the number of patches that a register holds: 1 or 2.
type width int

func (w width) register() Register {
	if w == 2 {
		return YMM()
	}
	return XMM()
}

// do returns a new register with the result of an instruction.
func (w width) do(instruction func(...Op), operands ...Op) Register {
	result := w.register()
	instruction(append(operands, result)...)
	return result
}

func (w width) load(from Mem) Register {
	r := w.register()
	VMOVDQU(from, r)
	return r
}

// overPatches runs body on n patches, two at a time and then on an odd one.
func overPatches(body func(width)) {
	n := Load(Param("n"), GP64())
	Label("pair")
	SUBQ(Imm(2), n)
	JL(LabelRef("single"))
	body(2)
	JMP(LabelRef("pair"))
	Label("single")
	TESTQ(U32(1), n)
	JZ(LabelRef("done"))
	body(1)
	Label("done")
	VZEROUPPER()
	RET()
}

// rows addresses the rows of a strip.
type rows struct {
	bases          []Register // one for every four rows
	stride, triple Register
}

func newRows(bases ...Register) rows {
	r := rows{bases, Load(Param("stride"), GP64()), GP64()}
	ADDQ(r.stride, r.stride)
	LEAQ(Mem{Base: r.stride, Index: r.stride, Scale: 2}, r.triple)
	if len(bases) == 1 {
		r.bases = append(r.bases, GP64())
		LEAQ(Mem{Base: bases[0], Index: r.stride, Scale: 4}, r.bases[1])
	}
	return r
}

func (r rows) at(i int) Mem {
	base := r.bases[i/4]
	return []Mem{
		{Base: base},
		{Base: base, Index: r.stride, Scale: 1},
		{Base: base, Index: r.stride, Scale: 2},
		{Base: base, Index: r.triple, Scale: 1},
	}[i%4]
}

func (r rows) load(w width) (values []Register) {
	for i := range 8 {
		values = append(values, w.load(r.at(i)))
	}
	return values
}

func (r rows) store(values []Register) {
	for i, value := range values {
		VMOVDQU(value, r.at(i))
	}
}

func (r rows) advance() {
	for _, base := range r.bases {
		ADDQ(Imm(32), base)
	}
}
