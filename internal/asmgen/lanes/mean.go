package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// addMeans reads a patch's head before it stores the mean, and keeps it for the next
// patch. Only the left mean, which is added last, then waits for the patch before.
func addMeans() {
	TEXT("addMeansAVX2", NOSPLIT, "func(row, above []int16)")
	row, n, above := pointer("row"), length("row"), pointer("above")
	load := func(from Mem) VecVirtual {
		x := XMM()
		VMOVDQU(from, x)
		return x
	}
	ofHere, ofLeft, ofUp := load(shuffle("ofHere")), load(shuffle("ofLeft")), load(shuffle("ofUp"))
	left, mean := load(Mem{Base: row}), scalar(MOVWQSX, Mem{Base: row})
	most, least := scalar(MOVQ, I32(source.Constant("maxEntry"))), scalar(MOVQ, I32(-source.Constant("maxEntry")))
	patch := scalar(MOVQ, U32(64))
	Label("patch")
	place := Mem{Base: row, Index: patch, Scale: 2}
	sum, term, total := XMM(), XMM(), GP64()
	VPMADDWD(ofLeft, left, sum)
	VMOVDQU(place, left)
	VPMADDWD(ofHere, left, term)
	VPADDD(term, sum, sum)
	VPMADDWD(Mem{Base: above, Index: patch, Scale: 2}, ofUp, term)
	for _, order := range []uint64{0b01_00_11_10, 0b10_11_00_01} {
		VPADDD(term, sum, sum)
		VPSHUFD(Imm(order), sum, term)
	}
	VPADDD(term, sum, sum)
	VMOVD(sum, total.As32())
	MOVLQSX(total.As32(), total)
	// The left mean weighs 64, so it can join after the first six bits are dropped.
	SARQ(Imm(6), total)
	LEAQ(Mem{Base: mean, Index: total, Scale: 1, Disp: 1}, mean)
	SARQ(Imm(1), mean)
	CMPQ(mean, most)
	CMOVQGT(most, mean)
	CMPQ(mean, least)
	CMOVQLT(least, mean)
	ADDQ(scalar(MOVWQSX, place), mean) // which cannot leave 16 bits
	MOVW(mean.As16(), place)
	ADDQ(Imm(64), patch)
	CMPQ(patch, n)
	JL(LabelRef("patch"))
	RET()
}
