package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// A tokenizer emits the encoder's forward pass.
type tokenizer struct {
	*predictor
	out Register
}

// emit writes a token that lacks only its context.
func (t *tokenizer) emit(token, context GPVirtual) {
	shifted := copyOf(context)
	SHLQ(Imm(4), shifted)
	ADDQ(token, shifted)
	MOVL(shifted.As32(), at(t.out, 0))
	ADDQ(Imm(4), t.out)
}

// symbol returns the symbol of a number in one of the alphabets.
func (t *tokenizer) symbol(alphabet int, number Register) GPVirtual {
	s := copyOf(number)
	atMost(s, 1023)
	MOVBQZX(indexed(t.lookups, alphabet+symbols, s, 1), s)
	return s
}

// token returns the token for a symbol and its raw bits, counted from zero. It overwrites raw.
func (t *tokenizer) token(table int, symbol Register, raw GPVirtual) GPVirtual {
	SHLQ(Imm(17), raw)
	ADDL(indexed(t.lookups, table, symbol, 4), raw.As32())
	return raw
}

// entry handles entry k of a row of U, and returns twice its symbol.
func (t *tokenizer) entry(row Register, k, context GPVirtual) Register {
	entry := loaded(MOVWQSX, indexed(row, 0, k, 2))
	size := abs(entry)
	symbol := t.symbol(magnitudes, size)
	BTQ(Imm(63), entry)
	ADCQ(size, size)
	t.emit(t.token(signedTokens, symbol, size), context)
	ADDQ(symbol, symbol)
	return symbol
}

func tokenizeRow() {
	TEXT("tokenizeRowAVX2", NOSPLIT,
		"func(tokens []uint32, u []int16, ends []uint8, m, view, l *byte) (written int)")
	t := &tokenizer{newPredictor(), Load(Param("tokens").Base(), GP64())}
	row, ends, end := Load(Param("u").Base(), GP64()), AllocLocal(8), AllocLocal(8)
	MOVQ(Load(Param("ends").Base(), GP64()), ends)

	Label("patch")
	t.clearEnergy()
	last := loaded(MOVBQZX, at(copyOf(ends), 0))
	INCQ(ends)
	MOVQ(last, end)
	diagonal := loaded(MOVBQZX, indexed(t.lookups, diagonalOf, last, 1))
	t.emit(diagonal, t.diagonalContext())
	TESTQ(last, last)
	JZ(LabelRef("mean"))
	place := copyOf(last)
	SUBQ(loaded(MOVBQZX, indexed(t.lookups, diagonalStart, diagonal, 1)), place)
	t.emit(place, t.placeContext(diagonal))
	t.scoreOutside(last)
	t.eachEntry(end, func(k, context GPVirtual) Register { return t.entry(row, k, context) })

	Label("mean")
	guess := t.guessMean(row, end)
	mean := loaded(MOVWQSX, at(row, 0))
	// Twice the offset away from the prediction is the miss, or its complement.
	miss := copyOf(guess.nearest)
	SUBQ(mean, miss)
	negateIf(guess.flip, miss)
	ADDQ(miss, miss)
	sign := copyOf(miss)
	SARQ(Imm(63), sign)
	XORQ(sign, miss)
	t.emit(t.token(countTokens, t.symbol(counts, miss), copyOf(miss)), guess.context)
	t.finish(guess, mean, miss)
	ADDQ(U32(128), row)
	t.nextPatch("patch")

	SUBQ(Load(Param("tokens").Base(), GP64()), t.out)
	SHRQ(Imm(2), t.out)
	Store(t.out, Return("written"))
	VZEROUPPER()
	RET()
}
