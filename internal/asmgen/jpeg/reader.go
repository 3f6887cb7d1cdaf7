package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// A reader holds the stream's next bits at the top of window. The low six bits
// of count say how many of those came from before the byte at next.
type reader struct{ window, count, next GPVirtual }

// start reads from the parameters data and pos.
func (r reader) start() {
	pos := Load(Param("pos"), GP64())
	MOVQ(pos, r.next)
	SHRQ(U8(3), r.next)
	ADDQ(Load(Param("data"), GP64()), r.next)
	XORL(r.window.As32(), r.window.As32())
	XORL(r.count.As32(), r.count.As32())
	r.refill()
	t := GP64()
	MOVQ(pos, t)
	ANDL(U8(7), t.As32())
	r.skip(t)
}

// stop sets the result newPos.
func (r reader) stop() {
	SUBQ(Load(Param("data"), GP64()), r.next)
	SHLQ(U8(3), r.next)
	ANDL(U8(63), r.count.As32())
	SUBQ(r.count, r.next)
	Store(r.next, Return("newPos"))
}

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
	MOVWLZX(Mem{Base: table, Index: r.peek(shortBits), Scale: 2, Disp: huffmanShort}, e.As32())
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
	negative := GP64()
	MOVQ(r.window, negative)
	NOTQ(negative)
	SARQ(U8(63), negative)
	BZHIQ(size, negative, negative)
	v := r.take(size)
	SUBL(negative.As32(), v.As32())
	return v
}

// take reads an unsigned number of n bits, which may be none.
func (r reader) take(n GPVirtual) GPVirtual {
	v := GP64()
	MOVL(n.As32(), v.As32())
	NEGL(v.As32())
	SHRXQ(v, r.window, v)
	BZHIQ(n, v, v)
	r.skip(n)
	return v
}
