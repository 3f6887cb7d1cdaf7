package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// The constants and layouts of package jpeg.
const (
	shortBits = 9
	stepBits  = 11

	huffmanLimit   = 2 << shortBits
	huffmanOffset  = huffmanLimit + 4*17
	huffmanSymbols = huffmanOffset + 4*17
	huffmanSteps   = huffmanSymbols + 256

	slotDC        = 0
	slotAC        = 8
	slotPredictor = 16
	slotBlock     = 24
	slotSize      = 32
)

// A reader holds the stream's next bits at the top of window. The low six bits
// of count say how many of those came from before the byte at next.
type reader struct{ window, count, next GPVirtual }

// refill makes all 64 bits of the window valid, and counts at least 56.
func (r reader) refill() {
	t := GP64()
	MOVQ(Mem{Base: r.next}, t)
	BSWAPQ(t)
	SHRXQ(r.count, t, t)
	ORQ(t, r.window)
	MOVL(r.count.As32(), t.As32())
	NOTL(t.As32())
	ANDL(U8(63), t.As32())
	SHRL(U8(3), t.As32())
	ADDQ(t, r.next)
	ORL(U8(56), r.count.As32())
}

// skip drops as many bits as the low six of n say.
func (r reader) skip(n GPVirtual) {
	SHLXQ(n, r.window, r.window)
	SUBL(n.As32(), r.count.As32())
}

func (r reader) peek(bits int) GPVirtual {
	t := GP64()
	MOVQ(r.window, t)
	SHRQ(U8(64-bits), t)
	return t
}

// symbol decodes one symbol. The function returned emits the rare path for long codes, out of line.
func (r reader) symbol(table GPVirtual, name string) (GPVirtual, func()) {
	e := GP64()
	MOVWLZX(Mem{Base: table, Index: r.peek(shortBits), Scale: 2}, e.As32())
	TESTL(e.As32(), e.As32())
	JZ(LabelRef(name + "Long"))
	r.skip(e)
	SHRL(U8(8), e.As32())
	Label(name + "Found")
	return e, func() {
		Label(name + "Long")
		code, length := r.peek(16), GP64()
		MOVL(U32(shortBits), length.As32())
		Label(name + "Longer")
		INCL(length.As32())
		CMPL(length.As32(), U8(16))
		JA(LabelRef("fail"))
		CMPL(code.As32(), Mem{Base: table, Index: length, Scale: 4, Disp: huffmanLimit})
		JAE(LabelRef(name + "Longer"))
		MOVL(length.As32(), code.As32())
		NEGL(code.As32())
		SHRXQ(code, r.window, code)
		ADDL(Mem{Base: table, Index: length, Scale: 4, Disp: huffmanOffset}, code.As32())
		MOVBLZX(code.As8(), code.As32())
		MOVBLZX(Mem{Base: table, Index: code, Scale: 1, Disp: huffmanSymbols}, e.As32())
		r.skip(length)
		JMP(LabelRef(name + "Found"))
	}
}

// value reads a signed number of size bits, 0 to 15.
func (r reader) value(size GPVirtual) GPVirtual {
	v, t := GP64(), GP64()
	MOVL(size.As32(), t.As32())
	NEGL(t.As32())
	SHRXQ(t, r.window, v)
	BZHIQ(size, v, v)
	MOVQ(r.window, t)
	NOTQ(t)
	SARQ(U8(63), t)
	BZHIQ(size, t, t)
	SUBL(t.As32(), v.As32())
	r.skip(size)
	return v
}

func field(base Register, offset int) GPVirtual {
	v := GP64()
	MOVQ(Mem{Base: base, Disp: offset}, v)
	return v
}

// decodeBlocks is safe on any data: it starts no block beyond the stream's end,
// one block cannot outrun the padding, and every store goes through zigzag.
func decodeBlocks() {
	TEXT("decodeBlocksBMI2", NOSPLIT, "func(data *byte, pos, end uint, slots *[4]uintptr, n int, zigzag *[256]byte) (newPos uint, ok bool)")
	Pragma("noescape")
	r := reader{GP64(), GP64(), GP64()}
	slot, zigzag := Load(Param("slots"), GP64()), Load(Param("zigzag"), GP64())
	lastByte, slotsEnd := AllocLocal(8), AllocLocal(8)
	t := GP64()
	Load(Param("n"), t)
	IMUL3Q(U8(slotSize), t, t)
	ADDQ(slot, t)
	MOVQ(t, slotsEnd)
	Load(Param("data"), r.next)
	Load(Param("end"), t)
	SHRQ(U8(3), t)
	LEAQ(Mem{Base: r.next, Index: t, Scale: 1, Disp: 8}, t)
	MOVQ(t, lastByte)
	Load(Param("pos"), t)
	SHRQ(U8(3), t)
	ADDQ(t, r.next)
	XORL(r.window.As32(), r.window.As32())
	XORL(r.count.As32(), r.count.As32())
	r.refill()
	Load(Param("pos"), t)
	ANDL(U8(7), t.As32())
	r.skip(t)
	zero := XMM()
	VPXOR(zero, zero, zero)

	Label("block")
	CMPQ(r.next, lastByte)
	JA(LabelRef("fail"))
	r.refill()
	size, longDC := r.symbol(field(slot, slotDC), "dc")
	ADDW(r.value(size).As16(), Mem{Base: field(slot, slotPredictor)})
	table, block, k := field(slot, slotAC), field(slot, slotBlock), GP64()
	for u := range 8 {
		VMOVDQU(zero, Mem{Base: block, Disp: 32 * u})
	}
	MOVL(U32(1), k.As32())
	store := func(v GPVirtual, position Register, offset int) {
		place := GP64()
		MOVBLZX(Mem{Base: zigzag, Index: position, Scale: 1, Disp: offset}, place.As32())
		MOVW(v.As16(), Mem{Base: block, Index: place, Scale: 2})
	}

	Label("steps")
	for i := range 3 {
		entry := Mem{Base: table, Index: r.peek(stepBits), Scale: 8, Disp: huffmanSteps}
		if i == 0 {
			r.refill() // after the peek, so that the lookup does not wait for it
		}
		step(r, entry, k, store)
		CMPL(k.As32(), U8(64))
		if i < 2 {
			JAE(LabelRef("blockDone"))
		} else {
			JB(LabelRef("steps"))
		}
	}

	Label("blockDone")
	mean := GP32()
	MOVWLZX(Mem{Base: field(slot, slotPredictor)}, mean)
	MOVW(mean.As16(), Mem{Base: block})
	ADDQ(U8(slotSize), slot)
	CMPQ(slot, slotsEnd)
	JB(LabelRef("block"))
	finish(r, 1)

	Label("oneSymbol")
	r.refill()
	symbol, longAC := r.symbol(table, "ac")
	CMPL(symbol.As32(), U32(0xf0))
	JE(LabelRef("notTheEnd"))
	TESTL(U32(15), symbol.As32())
	JZ(LabelRef("blockDone"))
	Label("notTheEnd")
	run := GP64()
	MOVL(symbol.As32(), run.As32())
	SHRL(U8(4), run.As32())
	LEAL(Mem{Base: k, Index: run, Scale: 1, Disp: 1}, k.As32())
	ANDL(U8(15), symbol.As32())
	store(r.value(symbol), k, -1)
	CMPL(k.As32(), U8(64))
	JAE(LabelRef("blockDone"))
	JMP(LabelRef("steps"))

	longDC()
	longAC()
	Label("fail")
	finish(r, 0)
}

// step decodes the symbols of one entry of a stepTable. If the first would end
// the block, the second belongs to the next, and the entry is of no use.
func step(r reader, entry Mem, k GPVirtual, store func(v GPVirtual, position Register, offset int)) {
	taken, position, v := GP64(), GP64(), GP64()
	MOVL(entry, taken.As32())
	MOVBLZX(entry.Offset(1), position.As32())
	ADDL(k.As32(), position.As32())
	CMPL(position.As32(), U8(63))
	JAE(LabelRef("oneSymbol"))
	second := GP64()
	MOVL(entry.Offset(4), second.As32())
	BEXTRQ(second, r.window, v)
	r.skip(taken)
	SARL(U8(24), taken.As32())
	store(taken, position, 0)
	MOVBLZX(entry.Offset(2), position.As32())
	ADDL(position.As32(), k.As32())
	SHRL(U8(16), second.As32())
	ADDL(second.As32(), v.As32())
	store(v, k, -1)
}

func finish(r reader, ok uint32) {
	result := GP32()
	SUBQ(Load(Param("data"), GP64()), r.next)
	SHLQ(U8(3), r.next)
	ANDL(U8(63), r.count.As32())
	SUBQ(r.count, r.next)
	Store(r.next, Return("newPos"))
	MOVL(U32(ok), result)
	Store(result.As8(), Return("ok"))
	RET()
}
