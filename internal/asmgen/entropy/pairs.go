package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// A pairCoder is the encoder's or the decoder's part in coding a pair.
type pairCoder interface {
	// pair codes the pair at column k, and returns twice its symbol. In the
	// row's last pair, second is zero if the pair has only one entry, or else -1.
	pair(k, context, second GPVirtual) (doubled GPVirtual)
	// excess codes what the entry in a column has over the cap, and returns its whole magnitude.
	excess(column, context GPVirtual) GPVirtual
}

// eachPair loops over the entries 1 to end. The last pair has code of its own.
func (p *predictor) eachPair(end Mem, coder pairCoder) {
	k, scores := copyOf(I32(1)), [2]GPVirtual{word(p.outside.Offset(2)), word(p.outside.Offset(4))}
	lastStart := AllocLocal(8)
	MOVQ(loaded(LEAQ, at(copyOf(end), -1)), lastStart)
	CMPQ(k, lastStart)
	unless(JGE, func() {
		Label("pair")
		p.codePair(k, scores, nil, coder)
		ADDQ(Imm(2), k)
		CMPQ(k, lastStart)
		JL(LabelRef("pair"))
	})
	second := copyOf(k)
	SUBQ(end, second)
	ANDQ(second, scores[1])
	p.codePair(k, scores, second, coder)
}

// codePair leaves the next pair's scores in scores. They take this pair's share
// by scalar steps, as the vectors would reach memory too late.
func (p *predictor) codePair(k GPVirtual, scores [2]GPVirtual, second GPVirtual, coder pairCoder) {
	doubled := coder.pair(k, p.pairContext(scores, second), second)
	weights, amounts := copyOf(k), YMM()
	SHLQ(Imm(6), weights)
	ADDQ(p.model, weights) // 64 bytes into the pair's row of Spread
	advance := func(i int) {
		MOVWQZX(p.outside.Offset(4+2*i).Idx(k, 2), scores[i])
		ADDQ(word(p.patch(here).Offset(4+2*i).Idx(k, 2)), scores[i])
	}
	capped, done := newLabel("capped"), newLabel("spread")
	BTL(doubled.As32(), copyOf(I32(0x5540_4040)).As32()) // the symbols with an entry at the cap
	JC(capped)
	VPBROADCASTW(indexed(p.lookups, sizes, doubled, 1), amounts)
	if second == nil {
		shares := copyOf(k)
		SHLQ(Imm(5), shares)
		ADDQ(p.model, shares)
		for i, score := range scores {
			advance(i)
			ADDQ(word(indexed(shares, next-32+2*i, doubled, 2)), score)
		}
	}
	JMP(done)

	place(capped)
	saved := AllocLocal(8) // to free a register
	MOVQ(weights, saved)
	for i := range scores {
		size := loaded(MOVBQZX, indexed(p.lookups, sizes+i, doubled, 1))
		CMPQ(size, Imm(uint64(pairCap)))
		unless(JNE, func() {
			column, context := loaded(LEAQ, at(k, i)), level(scores[i])
			ANDQ(Imm(63), column)
			ADDQ(U32(excessContexts), context)
			MOVQ(coder.excess(column, context), size)
			atMost(size, maxEnergy)
		})
		MOVQ(size, scores[i])
	}
	MOVQ(saved, weights)
	SHLQ(Imm(8), scores[1])
	ORQ(scores[1], scores[0])
	pair, shares := XMM(), XMM()
	VMOVQ(scores[0], pair)
	VPBROADCASTW(pair, amounts)
	if second == nil {
		VMOVD(indexed(weights, spread-64+4, k, 2), shares)
		VPMADDUBSW(amounts.AsX(), shares, shares)
		for i, score := range scores {
			share := GP64()
			VPEXTRW(Imm(uint64(i)), shares, share.As32())
			advance(i)
			ADDQ(share, score)
		}
	}

	place(done)
	for i, energy := range p.energy {
		product := YMM()
		VMOVDQU(at(weights, spread-64+32*i), product)
		VPMADDUBSW(amounts, product, product)
		VPADDUSW(product, energy, energy)
	}
	p.storeEnergy(p.current)
}

func (p *predictor) pairContext(scores [2]GPVirtual, second GPVirtual) GPVirtual {
	var levels [2]GPVirtual
	for i, score := range scores {
		levels[i] = copyOf(score)
		SHRQ(Imm(3), levels[i])
		MOVBQZX(indexed(p.lookups, pairLevels, levels[i], 1), levels[i])
	}
	context := levels[0]
	SHLQ(Imm(4), context)
	ADDQ(levels[1], context)
	if second != nil {
		kind := loaded(LEAQ, at(second, 2))
		SHLQ(Imm(8), kind)
		ADDQ(kind, context)
	}
	return context
}
