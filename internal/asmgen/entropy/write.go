package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// Offsets in a divisor.
// codeTokens emits the rANS encoder. It always stores a word, and keeps it only if one is due.
func codeTokens() {
	TEXT("codeTokensBMI2", NOSPLIT, "func(state *uint64, words, tokens []uint32, table *byte) (n int)")
	x, n := copyOf(at(Load(Param("state"), GP64()), 0)), GP64()
	words, table := Load(Param("words").Base(), GP64()), Load(Param("table"), GP64())
	tokens, left := Load(Param("tokens").Base(), GP64()), Load(Param("tokens").Len(), GP64())
	XORQ(n, n)
	TESTQ(left, left)
	JZ(LabelRef("done"))

	Label("token")
	prefetchDivisor(table, tokens, left)
	raw := loaded(MOVLQZX, indexed(tokens, -4, left, 4))
	divisor, rawBits := copyOf(raw), copyOf(raw)
	ANDQ(U32(1<<rawCountShift-1), divisor)
	SHLQ(Imm(4), divisor)
	ADDQ(table, divisor)
	SHRQ(Imm(uint64(rawCountShift)), rawBits)
	ANDQ(Imm(15), rawBits)
	SHRQ(Imm(uint64(rawShift)), raw)

	limit, rest := word(at(divisor, frequency)), copyOf(x)
	SHLQ(Imm(48), limit)
	SHRXQ(rawBits, limit, limit)
	MOVL(x.As32(), indexed(words, 0, n, 4))
	SHRQ(Imm(32), rest)
	CMPQ(x, limit)
	CMOVQCC(rest, x)
	SBBQ(I8(-1), n)

	SHLXQ(rawBits, x, x)
	ORQ(raw, x)
	quotient := GP64()
	MOVQ(x, RDX)
	MULXQ(at(divisor, reciprocal), quotient, quotient)
	SHRXQ(word(at(divisor, shift)), quotient, quotient)
	IMULQ(word(at(divisor, spare)), quotient)
	ADDQ(word(at(divisor, start)), x)
	ADDQ(quotient, x)
	DECQ(left)
	JNZ(LabelRef("token"))

	Label("done")
	MOVQ(x, at(Load(Param("state"), GP64()), 0))
	Store(n, Return("n"))
	RET()
}

// prefetchDivisor asks for a later token's divisor, as the table outgrows the first-level cache.
func prefetchDivisor(table, tokens, left Register) {
	ahead := loaded(LEAQ, at(left, -8))
	atLeast(ahead, 0)
	MOVLQZX(indexed(tokens, 0, ahead, 4), ahead)
	ANDQ(U32(1<<rawCountShift-1), ahead)
	ADDQ(ahead, ahead)
	PREFETCHT0(indexed(table, 0, ahead, 8))
}
