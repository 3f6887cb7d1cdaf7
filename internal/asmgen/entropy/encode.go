package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// A tokenizer emits the encoder's forward pass.
type tokenizer struct {
	*predictor
	out, row Register
}

// emit writes a token that lacks only its context.
func (t *tokenizer) emit(token, context GPVirtual) {
	SHLQ(Imm(4), context)
	ADDQ(token, context)
	MOVL(context.As32(), at(t.out, 0))
	ADDQ(Imm(4), t.out)
}

func (t *tokenizer) count(count, context GPVirtual) {
	symbol, token := loaded(MOVBQZX, indexed(t.lookups, countSymbols, count, 1)), copyOf(count)
	SHLQ(Imm(uint64(rawShift)), token)
	ADDL(indexed(t.lookups, countTokens, symbol, 4), token.As32())
	t.emit(token, context)
}

func (t *tokenizer) pair(k, context, second GPVirtual) GPVirtual {
	a, b := loaded(MOVWQSX, indexed(t.row, 0, k, 2)), copyOf(k)
	if second == nil {
		MOVWQSX(indexed(t.row, 2, k, 2), b)
	} else {
		SUBQ(second, b)
		MOVWQSX(indexed(t.row, 0, b, 2), b)
		ANDQ(second, b)
	}
	for _, entry := range []Register{a, b} {
		atMost(entry, pairCap)
		atLeast(entry, -pairCap)
	}
	LEAQ(indexed(b, 0, a, 8), a)
	MOVL(indexed(t.lookups, pairTokens+4*9*pairCap, a, 4), a.As32())
	t.emit(a, context)
	ANDQ(Imm(15), a)
	ADDQ(a, a)
	return a
}

func (t *tokenizer) excess(column, context GPVirtual) GPVirtual {
	MOVWQSX(indexed(t.row, 0, column, 2), column)
	size := abs(column)
	SUBQ(Imm(uint64(pairCap)), size)
	t.count(size, context)
	ADDQ(Imm(uint64(pairCap)), size)
	return size
}

func tokenizeRow() {
	TEXT("tokenizeRowAVX2", NOSPLIT,
		"func(tokens []uint32, u []int16, ends []uint8, m, view, l *byte) (written int)")
	t := &tokenizer{newPredictor(), Load(Param("tokens").Base(), GP64()), Load(Param("u").Base(), GP64())}
	row, ends, end := t.row, AllocLocal(8), AllocLocal(8)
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
	offset := copyOf(last)
	SUBQ(loaded(MOVBQZX, indexed(t.lookups, diagonalStart, diagonal, 1)), offset)
	t.emit(offset, t.placeContext(diagonal))
	t.scoreOutside(last)
	t.eachPair(end, t)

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
	t.count(miss, guess.context)
	t.finish(guess, mean, miss)
	ADDQ(U32(128), row)
	t.nextPatch("patch")

	SUBQ(Load(Param("tokens").Base(), GP64()), t.out)
	SHRQ(Imm(2), t.out)
	Store(t.out, Return("written"))
	VZEROUPPER()
	RET()
}
