package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

const slotMask = 1<<15 - 1

// A reader emits the rANS decoder.
type reader struct {
	*predictor
	state       Register
	next, limit Mem // the next word, and the last place where one fits
	row         Register
}

// symbol decodes a symbol and returns twice its number. A refill must follow.
func (r *reader) symbol(context GPVirtual) GPVirtual {
	slot, slots, doubled := copyOf(r.state), YMM(), GP64()
	ANDQ(U32(slotMask), slot)
	one, mask := XMM(), GP32()
	VMOVQ(slot, one)
	VPBROADCASTW(one, slots)
	SHLQ(Imm(5), context)
	VPCMPGTW(indexed(r.model, contexts, context, 1), slots, slots)
	ADDQ(r.model, context)
	VPMOVMSKB(slots, mask)
	POPCNTL(mask, doubled.As32())
	// Modulo 2¹⁵, the slot before a symbol's first is the word before its last.
	before := word(indexed(context, contexts-2, doubled, 1))
	frequency := context
	MOVWQZX(indexed(context, contexts, doubled, 1), frequency)
	SUBQ(before, frequency)
	ANDQ(U32(slotMask), frequency)
	SHRQ(Imm(15), r.state)
	IMULQ(frequency, r.state)
	DECQ(slot)
	SUBQ(before, slot)
	ANDQ(U32(slotMask), slot)
	ADDQ(slot, r.state)
	return doubled
}

func (r *reader) raw(count Mem) GPVirtual {
	n, value := word(count), GP64()
	BZHIQ(n, r.state, value)
	SHRXQ(n, r.state, r.state)
	r.refill()
	return value
}

// refill takes a word if the state is low. That cannot be foreseen, so it is no branch.
func (r *reader) refill() {
	next := copyOf(r.next)
	CMPQ(next, r.limit)
	unless(JG, func() {
		longer, taken := copyOf(r.state), GP64()
		SHLQ(Imm(32), longer)
		ORQ(loaded(MOVLQZX, at(next, 0)), longer)
		CMPQ(r.state, U32(1<<31-1))
		CMOVQLS(longer, r.state)
		LEAQ(at(next, 4), taken)
		CMOVQLS(taken, next)
		MOVQ(next, r.next)
	})
}

func (r *reader) plain(context GPVirtual) GPVirtual {
	symbol := r.symbol(context)
	r.refill()
	SHRQ(Imm(1), symbol)
	return symbol
}

func (r *reader) count(context GPVirtual) GPVirtual {
	doubled := r.symbol(context)
	count := r.raw(indexed(r.lookups, countBits, doubled, 1))
	ADDQ(word(indexed(r.lookups, countFirst, doubled, 1)), count)
	return count
}

func (r *reader) pair(k, context, second GPVirtual) GPVirtual {
	doubled := r.symbol(context)
	entries := r.raw(indexed(r.lookups, signCounts, doubled, 1))
	LEAQ(indexed(entries, 0, doubled, 2), entries)
	MOVL(indexed(r.lookups, pairs, entries, 4), entries.As32())
	if second == nil {
		MOVL(entries.As32(), indexed(r.row, 0, k, 2))
		return doubled
	}
	MOVW(entries.As16(), indexed(r.row, 0, k, 2))
	SHRL(Imm(16), entries.As32())
	column := loaded(LEAQ, at(k, 1))
	ANDQ(Imm(63), column)
	MOVW(entries.As16(), indexed(r.row, 0, column, 2))
	return doubled
}

func (r *reader) excess(column, context GPVirtual) GPVirtual {
	saved := AllocLocal(8) // to free a register
	MOVQ(column, saved)
	size := r.count(context)
	ADDQ(Imm(uint64(pairCap)), size)
	MOVQ(saved, column)
	sign, entry := loaded(MOVWQSX, indexed(r.row, 0, column, 2)), copyOf(size)
	SARQ(Imm(63), sign)
	negateIf(sign, entry)
	MOVW(entry.As16(), indexed(r.row, 0, column, 2))
	return size
}

func decodeRow() {
	TEXT("decodeRowAVX2", NOSPLIT, "func(u []int16, words []byte, state *uint64, m, view, l *byte) (read int)")
	r := &reader{predictor: newPredictor(), next: AllocLocal(8), limit: AllocLocal(8)}
	r.state = copyOf(at(Load(Param("state"), GP64()), 0))
	words := Load(Param("words").Base(), GP64())
	MOVQ(words, r.next)
	LEAQ(indexed(words, -4, Load(Param("words").Len(), GP64()), 1), words)
	MOVQ(words, r.limit)
	row, end := Load(Param("u").Base(), GP64()), AllocLocal(8)
	r.row = row

	Label("patch")
	r.clearEnergy()
	r.storeEnergy(row)
	diagonal := r.plain(r.diagonalContext())
	MOVQ(diagonal, end)
	TESTQ(diagonal, diagonal)
	JZ(LabelRef("mean"))
	last := r.plain(r.placeContext(diagonal))
	ADDQ(loaded(MOVBQZX, indexed(r.lookups, diagonalStart, diagonal, 1)), last)
	atMost(last, 63)
	MOVQ(last, end)
	r.scoreOutside(last)
	r.eachPair(end, r)

	Label("mean")
	guess := r.guessMean(row, end)
	miss := r.count(guess.context)
	mean, even := loaded(LEAQ, at(miss, 1)), GP64()
	XORQ(even, even)
	SHRQ(Imm(1), mean)
	SBBQ(even, even)
	XORQ(guess.flip, even)
	negateIf(even, mean)
	ADDQ(guess.nearest, mean)
	MOVWQSX(mean.As16(), mean)
	MOVW(mean.As16(), at(row, 0))
	r.finish(guess, mean, miss)
	ADDQ(U32(128), row)
	r.nextPatch("patch")

	MOVQ(r.state, at(Load(Param("state"), GP64()), 0))
	read := copyOf(r.next)
	SUBQ(Load(Param("words").Base(), GP64()), read)
	Store(read, Return("read"))
	VZEROUPPER()
	RET()
}
