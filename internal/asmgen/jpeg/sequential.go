package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

var (
	shortBits = source.Constant("shortBits")
	pairBits  = source.Constant("pairBits")

	huffmanShort   = source.Offset("huffman", "short")
	huffmanLimit   = source.Offset("huffman", "limit")
	huffmanOffset  = source.Offset("huffman", "offset")
	huffmanSymbols = source.Offset("huffman", "symbols")
	huffmanPairs   = source.Offset("huffman", "pairs")

	slotDC        = source.Offset("slot", "dc")
	slotAC        = source.Offset("slot", "ac")
	slotPredictor = source.Offset("slot", "predictor")
	slotBlock     = source.Offset("slot", "block")
	slotSize      = source.Size("slot")
)

func field(base Register, offset int) GPVirtual {
	v := GP64()
	MOVQ(Mem{Base: base, Disp: offset}, v)
	return v
}

// decodeBlocks is safe on any data: it starts no block beyond the stream's end,
// one block cannot outrun the padding, and every store goes through zigzag.
func decodeBlocks() {
	TEXT("decodeBlocksBMI2", NOSPLIT, "func(data *byte, pos, end uint, slots *byte, n int, zigzag *[256]byte) (newPos uint, ok bool)")
	Pragma("noescape")
	r := reader{GP64(), GP64(), GP64()}
	slot, zigzag := Load(Param("slots"), GP64()), Load(Param("zigzag"), GP64())
	lastByte, slotsEnd := AllocLocal(8), AllocLocal(8)
	t := GP64()
	Load(Param("n"), t)
	IMUL3Q(U8(slotSize), t, t)
	ADDQ(slot, t)
	MOVQ(t, slotsEnd)
	Load(Param("end"), t)
	SHRQ(U8(3), t)
	LEAQ(Mem{Base: Load(Param("data"), GP64()), Index: t, Scale: 1, Disp: 8}, t)
	MOVQ(t, lastByte)
	r.start()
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
	w := writer{block, zigzag}

	Label("firstPair")
	entry := GP64()
	r.lookUp(table, entry)
	r.refill()
	Label("pairs")
	for i := range 3 {
		pair(r, w, table, entry, k, i == 2)
		CMPL(k.As32(), U8(64))
		if i < 2 {
			JAE(LabelRef("blockDone"))
		} else {
			JB(LabelRef("pairs"))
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
	w.store(r.value(symbol), w.place(k, -1))
	CMPL(k.As32(), U8(64))
	JAE(LabelRef("blockDone"))
	JMP(LabelRef("firstPair"))

	longDC()
	longAC()
	Label("fail")
	finish(r, 0)
}

// A writer puts coefficients in a block.
type writer struct{ block, zigzag Register }

func (w writer) place(position Register, offset int) GPVirtual {
	place := GP64()
	MOVBLZX(Mem{Base: w.zigzag, Index: position, Scale: 1, Disp: offset}, place.As32())
	return place
}

func (w writer) store(v, place GPVirtual) { MOVW(v.As16(), Mem{Base: w.block, Index: place, Scale: 2}) }

func (r reader) lookUp(table, entry Register) {
	MOVQ(Mem{Base: table, Index: r.peek(pairBits), Scale: 8, Disp: huffmanPairs}, entry)
}

// pair decodes the symbols of one entry of a pairTable, and looks up the next.
// The lookups are the longest chain, so each starts before the stores.
func pair(r reader, w writer, table, entry, k GPVirtual, refill bool) {
	byteOf := func(n int) GPVirtual {
		b := GP64()
		RORXL(U8(8*n), entry.As32(), b.As32())
		MOVBLZX(b.As8(), b.As32())
		return b
	}
	position := byteOf(1)
	ADDL(k.As32(), position.As32())
	// If the first symbol ends the block, the second belongs to the next one.
	CMPL(position.As32(), U8(63))
	JAE(LabelRef("oneSymbol"))
	ADDL(byteOf(2).As32(), k.As32())
	first, second := GP64(), GP64()
	RORXQ(U8(32), entry, second)
	BEXTRQ(second, r.window, second)
	r.skip(entry)
	MOVQ(entry, first)
	r.lookUp(table, entry)
	firstPlace, secondPlace := w.place(position, 0), w.place(k, -1)
	if refill {
		r.refill() // after the lookup, which then need not wait for it
	}
	offset := GP64()
	RORXQ(U8(48), first, offset)
	ADDL(offset.As32(), second.As32())
	SARL(U8(24), first.As32())
	w.store(first, firstPlace)
	w.store(second, secondPlace)
}

func finish(r reader, ok uint32) {
	r.stop()
	result := GP32()
	MOVL(U32(ok), result)
	Store(result.As8(), Return("ok"))
	RET()
}
