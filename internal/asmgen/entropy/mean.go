package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// A meanGuess has -1 in flip where the prediction lies below nearest, or else 0.
type meanGuess struct {
	context, nearest, flip GPVirtual
	first, traits          Register // of this patch; the traits neither doubled nor capped
}

func (p *predictor) capped(values Register) Register {
	t := XMM()
	VPUNPCKLWD(values, values, t)
	VPMINUW(at(p.lookups, caps), t, t)
	return t
}

func (p *predictor) guessMean(row Register, end Op) meanGuess {
	g := meanGuess{first: XMM(), traits: XMM()}
	VPXOR(g.first, g.first, g.first)
	VPBLENDW(Imm(0xfe), at(row, 0), g.first, g.first)
	last := copyOf(end)
	VMOVQ(loaded(MOVBQZX, indexed(p.lookups, diagonalOf, last, 1)), g.traits)
	VPINSRW(Imm(1), p.patch(here), g.traits, g.traits)

	weights := copyOf(p.model)
	TESTQ(last, last)
	CMOVQNE(loaded(LEAQ, at(p.model, 16*(here+1))), weights)
	var total Register
	for _, n := range []int{up, upLeft, upRight, left} {
		entries := XMM()
		VMOVDQU(p.patch(n).Offset(first), entries)
		total = dot(total, entries, at(weights, meanWeights+16*n))
	}
	sum := sumOf(dot(total, g.first, at(weights, meanWeights+16*here)))
	ADDL(U32(1<<11), sum.As32())
	MOVLQSX(sum.As32(), sum)
	fraction := copyOf(sum)
	ANDQ(U32(1<<12-1), fraction)
	SUBQ(U32(1<<11), fraction)
	g.flip = copyOf(fraction)
	SARQ(Imm(63), g.flip)
	XORQ(g.flip, fraction)
	SHRQ(Imm(9), fraction)
	SARQ(Imm(12), sum)
	atMost(sum, maxMean)
	atLeast(sum, -maxMean)
	g.nearest = sum
	g.context = p.traitLevel(dot(p.missSums, p.capped(g.traits), at(p.model, missWeights+16*here)), missBias)
	LEAQ(indexed(fraction, meanContexts, g.context, 4), g.context)
	return g
}

func negateIf(flip, x Register) {
	XORQ(flip, x)
	SUBQ(flip, x)
}

func (p *predictor) finish(g meanGuess, mean, miss GPVirtual) {
	distance := func(neighbour int) GPVirtual {
		other := loaded(MOVWQSX, p.patch(neighbour).Offset(first))
		SUBQ(mean, other)
		return abs(other)
	}
	slope := distance(left)
	ADDQ(distance(up), slope)
	atMost(slope, 0xffff)
	VPINSRW(Imm(0), mean.As32(), g.first, g.first)
	VPINSRW(Imm(2), miss.As32(), g.traits, g.traits)
	VPINSRW(Imm(3), slope.As32(), g.traits, g.traits)
	VMOVDQU(g.first, at(p.current, first))
	VMOVDQU(p.capped(g.traits), at(p.current, traits))
}
