package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// These follow detail.go in package jpeg. Each reads one block, which the
// stream's padding has room for, and stores only through zigzag.

func param(name string) Op {
	resolved, err := Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return resolved.Addr
}

func inRegister(name string) GPVirtual {
	v := GP64()
	MOVQ(param(name), v)
	return v
}

func detailFunction(name, extra string) (r reader, w writer, table GPVirtual) {
	TEXT(name, NOSPLIT, "func(data *byte, pos uint, table *byte, block *[128]int16, zigzag *[256]byte, first, last, shift uint"+
		extra+") (newPos uint, found uint64, further int)")
	Pragma("noescape")
	r = reader{GP64(), GP64(), GP64()}
	r.start()
	return r, writer{inRegister("block"), inRegister("zigzag")}, inRegister("table")
}

func setFurther(n int32) {
	t := GP64()
	MOVQ(I32(n), t)
	Store(t, Return("further"))
}

// endOfBand reads how many blocks a symbol with no value covers.
func endOfBand(r reader, symbol GPVirtual) {
	SHRL(U8(4), symbol.As32())
	count := r.take(symbol)
	BTSQ(symbol, count)
	DECQ(count)
	Store(count, Return("further"))
}

func addRun(symbol, to GPVirtual) {
	run := GP64()
	RORXL(U8(4), symbol.As32(), run.As32())
	ANDL(U8(15), run.As32())
	ADDL(run.As32(), to.As32())
}

func readDetail() {
	r, w, table := detailFunction("readDetailBMI2", "")
	k, shift, found := inRegister("first"), inRegister("shift"), GP64()
	XORL(found.As32(), found.As32())
	setFurther(0)

	Label("symbol")
	r.refill()
	symbol, long := r.symbol(table, "ac")
	addRun(symbol, k)
	TESTL(U32(15), symbol.As32())
	JZ(LabelRef("noValue"))
	ANDL(U8(15), symbol.As32())
	v, bit := r.value(symbol), GP64()
	SHLXL(shift.As32(), v.As32(), v.As32())
	w.store(v, w.place(k, 0))
	MOVL(U32(63), bit.As32())
	CMPL(k.As32(), bit.As32())
	CMOVLCS(k.As32(), bit.As32())
	BTSQ(bit, found)
	Label("next")
	INCL(k.As32())
	CMPQ(k, param("last"))
	JBE(LabelRef("symbol"))

	Label("done")
	Store(found, Return("found"))
	r.stop()
	RET()

	Label("noValue")
	CMPL(symbol.As32(), U32(0xf0))
	JE(LabelRef("next"))
	endOfBand(r, symbol)
	JMP(LabelRef("done"))
	long()
	Label("fail")
	setFurther(-1)
	JMP(LabelRef("done"))
}

// listZeros writes the positions of the mask's bits to list, and returns how many there are.
func listZeros(list Mem) GPVirtual {
	mask, lists, count := inRegister("zeros"), inRegister("setBits"), GP64()
	base, eights := GP64(), GP64()
	XORL(count.As32(), count.As32())
	XORL(base.As32(), base.As32())
	MOVQ(U64(0x0808080808080808), eights)
	for range 8 {
		b, positions := GP64(), GP64()
		MOVBLZX(mask.As8(), b.As32())
		SHRQ(U8(8), mask)
		MOVQ(Mem{Base: lists, Index: b, Scale: 8}, positions)
		ADDQ(base, positions)
		ADDQ(eights, base)
		MOVQ(positions, list.Idx(count, 1))
		POPCNTL(b.As32(), b.As32())
		ADDL(b.As32(), count.As32())
	}
	return count
}

// gather appends the next n bits to corrections. The window holds at least 24.
// The function returned emits the rare path for more, out of line.
func gather(r reader, corrections, n GPVirtual, name string) func() {
	const most = 24
	Label(name)
	CMPL(n.As32(), U8(most))
	JA(LabelRef(name + "Many"))
	SHLXQ(n, corrections, corrections)
	ORQ(r.take(n), corrections)
	return func() {
		Label(name + "Many")
		SHLQ(U8(most), corrections)
		ORQ(r.peek(most), corrections)
		SHLQ(U8(most), r.window)
		SUBL(U8(most), r.count.As32())
		SUBL(U8(most), n.As32())
		r.refill()
		JMP(LabelRef(name))
	}
}

func refineDetail() {
	r, w, table := detailFunction("refineDetailBMI2", ", known, zeros uint64, setBits *[256]uint64")
	list, count, found := AllocLocal(64+8), AllocLocal(8), AllocLocal(8)
	MOVQ(listZeros(list), count)
	MOVQ(U32(0), found)
	setFurther(0)
	// Passed is the band's first position, plus the known coefficients passed so far.
	i, passed, corrections := GP64(), inRegister("first"), GP64()
	XORL(i.As32(), i.As32())
	XORL(corrections.As32(), corrections.As32())

	Label("symbol")
	r.refill()
	symbol, long := r.symbol(table, "ac")
	addRun(symbol, i)
	v, k := GP64(), GP64()
	TESTL(U32(15), symbol.As32())
	JZ(LabelRef("noValue"))
	XORL(v.As32(), v.As32())
	ADDQ(r.window, r.window)
	ADCL(v.As32(), v.As32())
	DECL(r.count.As32())
	LEAL(Mem{Base: v, Index: v, Scale: 1, Disp: -1}, v.As32())
	Label("place")
	CMPQ(i, count)
	JAE(LabelRef("correct"))
	MOVBLZX(list.Idx(i, 1), k.As32())
	bit, n := GP64(), GP64()
	MOVL(v.As32(), bit.As32())
	ANDL(U8(1), bit.As32())
	SHLXQ(k, bit, bit)
	ORQ(bit, found)
	SHLXL(inRegister("shift").As32(), v.As32(), v.As32())
	w.store(v, w.place(k, 0))
	LEAL(Mem{Base: i, Index: passed, Scale: 1}, bit.As32())
	MOVL(k.As32(), n.As32())
	SUBL(bit.As32(), n.As32())
	ADDL(n.As32(), passed.As32())
	manyBefore := gather(r, corrections, n, "before")
	INCL(i.As32())
	CMPQ(k, param("last"))
	JB(LabelRef("symbol"))

	Label("correct")
	known, total, left := inRegister("known"), GP64(), inRegister("first")
	POPCNTQ(known, total)
	ADDL(total.As32(), left.As32())
	SUBL(passed.As32(), left.As32())
	manyAfter := gather(r, corrections, left, "after")
	r.stop()
	t := GP64()
	MOVQ(found, t)
	Store(t, Return("found"))
	NEGL(total.As32())
	SHLXQ(total, corrections, corrections)
	applyCorrections(w, known, corrections)
	RET()

	Label("noValue")
	XORL(v.As32(), v.As32())
	CMPL(symbol.As32(), U32(0xf0))
	JE(LabelRef("place"))
	endOfBand(r, symbol)
	JMP(LabelRef("correct"))
	long()
	manyBefore()
	manyAfter()
	Label("fail")
	setFurther(-1)
	JMP(LabelRef("correct"))
}

// applyCorrections takes their bits from the top, and stops after the last that is set.
func applyCorrections(w writer, known, corrections GPVirtual) {
	shift := inRegister("shift")
	TESTQ(corrections, corrections)
	JZ(LabelRef("corrected"))
	Label("coefficient")
	k, c, step, wanted := GP64(), GP32(), GP32(), GP64()
	TZCNTQ(known, k)
	BLSRQ(known, known)
	at := Mem{Base: w.block, Index: w.place(k, 0), Scale: 2}
	MOVWLSX(at, c)
	MOVL(c, step)
	SARL(U8(15), step)
	ORL(U8(1), step)
	SHLXL(shift.As32(), step, step)
	MOVQ(corrections, wanted)
	SARQ(U8(63), wanted)
	ANDL(wanted.As32(), step)
	ADDL(step, c)
	MOVW(c.As16(), at)
	ADDQ(corrections, corrections)
	JNZ(LabelRef("coefficient"))
	Label("corrected")
}
