package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// A reader emits the rANS decoder.
type reader struct {
	*predictor
	state       Register
	next, limit Mem // the next word, and the last place where one fits
	refills     int
}

// symbol decodes a symbol and returns twice its number. A refill must follow.
func (r *reader) symbol(context GPVirtual) GPVirtual {
	slot, slots, starts, doubled := copyOf(r.state), YMM(), YMM(), GP64()
	ANDQ(U32(1<<15-1), slot)
	spreadOut := XMM()
	VMOVQ(slot, spreadOut)
	VPBROADCASTW(spreadOut, slots)
	SHLQ(Imm(6), context)
	VMOVDQU(indexed(r.model, contexts, context, 1), starts)
	ADDQ(r.model, context)
	VPCMPGTW(slots, starts, starts)
	mask := GP32()
	VPMOVMSKB(starts, mask)
	TZCNTL(mask, doubled.As32())
	SUBQ(Imm(2), doubled)
	SHRQ(Imm(15), r.state)
	IMULQ(word(indexed(context, contexts+32, doubled, 1)), r.state)
	SUBQ(word(indexed(context, contexts, doubled, 1)), slot)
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

func (r *reader) refill() {
	r.refills++
	full := fmt.Sprint("full", r.refills)
	CMPQ(r.state, U32(1<<31-1))
	JA(LabelRef(full))
	next, value := copyOf(r.next), GP64()
	CMPQ(next, r.limit)
	JG(LabelRef(full))
	MOVLQZX(at(next, 0), value)
	ADDQ(Imm(4), r.next)
	SHLQ(Imm(32), r.state)
	ORQ(value, r.state)
	Label(full)
}

func (r *reader) plain(context GPVirtual) GPVirtual {
	symbol := r.symbol(context)
	r.refill()
	SHRQ(Imm(1), symbol)
	return symbol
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
	r.eachEntry(end, func(k, context GPVirtual) Register {
		doubled := r.symbol(context)
		entry := r.raw(indexed(r.lookups, signedBits, doubled, 1))
		sign := GP64()
		XORQ(sign, sign)
		SHRQ(Imm(1), entry)
		SBBQ(sign, sign)
		ADDQ(word(indexed(r.lookups, magnitudes+firstNumbers, doubled, 1)), entry)
		negateIf(sign, entry)
		MOVW(entry.As16(), indexed(row, 0, k, 2))
		return doubled
	})

	Label("mean")
	guess := r.guessMean(row, end)
	doubled := r.symbol(guess.context)
	miss := r.raw(indexed(r.lookups, counts+rawBits, doubled, 1))
	ADDQ(word(indexed(r.lookups, counts+firstNumbers, doubled, 1)), miss)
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
