package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// A predictor emits what the encoder and the decoder share.
type predictor struct {
	model, lookups Register
	offset         Mem // of this patch in each list of the view
	outside        Mem // each entry's score from other patches
	energy         [4]Register
}

func newPredictor() *predictor {
	p := &predictor{
		model: Load(Param("m"), GP64()), lookups: Load(Param("l"), GP64()),
		offset: AllocLocal(8), outside: AllocLocal(128 + 8),
		energy: [4]Register{YMM(), YMM(), YMM(), YMM()},
	}
	MOVQ(U32(0), p.offset)
	return p
}

func (p *predictor) patch(neighbour int) GPVirtual {
	address := GP64()
	Load(Param("view"), address)
	MOVQ(at(address, 24*neighbour), address)
	ADDQ(p.offset, address)
	return address
}

// nextPatch moves on, and jumps to the label unless the row is done.
func (p *predictor) nextPatch(label string) {
	ADDQ(U32(patchSize), p.offset)
	size := GP64()
	IMUL3Q(U32(patchSize), at(Load(Param("view"), GP64()), 24*here+8), size)
	CMPQ(size, p.offset)
	JG(LabelRef(label))
}

// level turns a score into its level, in place.
func level(score GPVirtual) GPVirtual {
	ADDQ(Imm(16), score)
	atMost(score, 0xffff+16)
	zeros := loaded(LZCNTQ, score)
	shift := copyOf(I32(61))
	SUBQ(zeros, shift)
	SHRXQ(shift, score, score)
	LEAQ(indexed(score, -12, shift, 4), score)
	return score
}

// dot adds the products of eight pairs to the four sums in total, which may be nil.
func dot(total Register, values Op, weights Mem) Register {
	product := XMM()
	VMOVDQU(weights, product)
	VPMADDWD(values, product, product)
	if total != nil {
		VPADDD(total, product, product)
	}
	return product
}

func sumOf(parts Register) GPVirtual {
	other, sum := XMM(), GP64()
	VPSHUFD(Imm(0b01_00_11_10), parts, other)
	VPADDD(other, parts, parts)
	VPSHUFD(Imm(0b10_11_00_01), parts, other)
	VPADDD(other, parts, parts)
	VMOVQ(parts, sum)
	MOVLQSX(sum.As32(), sum)
	return sum
}

// traitLevel takes this patch's traits from own, or as zero if that is nil.
func (p *predictor) traitLevel(weights, bias int, own Register) GPVirtual {
	var total Register
	// The left patch was the last to be written, so it comes last.
	for _, n := range []int{guide, farUp, up, upLeft, upRight, farLeft, left} {
		total = dot(total, at(p.patch(n), traits), at(p.model, weights+16*n))
	}
	if own != nil {
		total = dot(total, own, at(p.model, weights+16*here))
	}
	score := sumOf(total)
	SHRQ(Imm(4), score)
	ADDQ(word(at(p.model, bias)), score)
	return level(score)
}

func (p *predictor) diagonalContext() GPVirtual {
	context := p.traitLevel(diagonalWeights, diagonalBias, nil)
	ADDQ(U32(diagonalContexts), context)
	return context
}

func (p *predictor) placeContext(diagonal Register) GPVirtual {
	levelAt := func(next int) GPVirtual {
		k := loaded(MOVBQZX, indexed(p.lookups, diagonalStart+next, diagonal, 1))
		score := word(indexed(p.patch(left), -2*next, k, 2))
		ADDQ(word(indexed(p.patch(up), -2*next, k, 2)), score)
		return level(score)
	}
	lean := levelAt(1)
	SUBQ(levelAt(0), lean)
	MOVBQZX(indexed(p.lookups, leanOf+64, lean, 1), lean)
	ADDQ(diagonal, lean)
	LEAQ(indexed(lean, placeContexts, diagonal, 4), lean)
	return lean
}

func (p *predictor) clearEnergy() {
	for _, energy := range p.energy {
		VPXOR(energy, energy, energy)
	}
	p.storeEnergy(p.patch(here))
}

func (p *predictor) storeEnergy(patch Register) {
	for i, energy := range p.energy {
		VMOVDQU(energy, at(patch, 32*i))
	}
}

// scoreOutside works out the outside scores, sixteen at a time, as far as end.
func (p *predictor) scoreOutside(end Register) {
	row, group := copyOf(end), GP64()
	SHLQ(Imm(7), row)
	ADDQ(p.model, row)
	l, u, ul, ur := p.patch(left), p.patch(up), p.patch(upLeft), p.patch(upRight)
	XORQ(group, group)
	Label("outside")
	in := func(base Register, offset int) Mem { return indexed(base, offset, group, 2) }
	sum, x := YMM(), YMM()
	VMOVDQU(in(ul, 0), sum)
	VPADDUSW(in(ur, 0), sum, sum)
	VPMULHUW(in(p.model, near+2*128), sum, sum)
	for i, patch := range []Register{l, u} {
		VMOVDQU(in(patch, 0), x)
		VPMULHUW(in(p.model, near+i*128), x, x)
		VPADDUSW(x, sum, sum)
	}
	VPMULHUW(in(row, gate), sum, sum)
	VPADDUSW(sum, sum, sum)
	VPADDUSW(sum, sum, sum)
	VPADDUSW(in(row, base), sum, sum)
	VMOVDQU(sum, p.outside.Idx(group, 2))
	ADDQ(Imm(16), group)
	CMPQ(group, end)
	JLE(LabelRef("outside"))
}

// eachEntry loops over the entries 1 to end. code handles entry k in a context,
// and returns twice its symbol.
func (p *predictor) eachEntry(end Op, code func(k, context GPVirtual) (doubled Register)) {
	k, patch, score := copyOf(I32(1)), p.patch(here), word(p.outside.Offset(2))
	Label("entry")
	kind := copyOf(I32(0))
	CMPQ(k, end)
	CMOVQEQ(copyOf(I32(lastContexts)), kind)
	context := level(score)
	ADDQ(kind, context)
	doubled := code(k, context)

	// The next score takes this entry's share by a scalar product, as the
	// vectors would reach memory too late.
	weights := copyOf(k)
	SHLQ(Imm(7), weights)
	ADDQ(p.model, weights)
	share := word(indexed(weights, spread+2, k, 2))
	MOVWQZX(p.outside.Offset(2).Idx(k, 2), score)
	ADDQ(word(indexed(patch, 2, k, 2)), score)
	IMULQ(word(indexed(p.lookups, energies, doubled, 1)), share)
	ADDQ(share, score)
	amount := YMM()
	VPBROADCASTW(indexed(p.lookups, energies, doubled, 1), amount)
	for i, energy := range p.energy {
		product := YMM()
		VPMULLW(at(weights, spread+32*i), amount, product)
		VPADDUSW(product, energy, energy)
	}
	p.storeEnergy(patch)
	INCQ(k)
	CMPQ(k, end)
	JLE(LabelRef("entry"))
}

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
	VPINSRW(Imm(1), at(p.patch(here), 0), g.traits, g.traits)

	weights := copyOf(p.model)
	TESTQ(last, last)
	CMOVQNE(loaded(LEAQ, at(p.model, 16*(here+1))), weights)
	var total Register
	for _, n := range []int{up, upLeft, upRight, left} {
		total = dot(total, at(p.patch(n), first), at(weights, meanWeights+16*n))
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
	atMost(sum, 1<<13-1)
	atLeast(sum, 1-1<<13)
	g.nearest = sum
	g.context = p.traitLevel(missWeights, missBias, p.capped(g.traits))
	LEAQ(indexed(fraction, meanContexts, g.context, 4), g.context)
	return g
}

func negateIf(flip, x Register) {
	XORQ(flip, x)
	SUBQ(flip, x)
}

func (p *predictor) finish(g meanGuess, mean, miss GPVirtual) {
	distance := func(neighbour int) GPVirtual {
		other := loaded(MOVWQSX, at(p.patch(neighbour), first))
		SUBQ(mean, other)
		return abs(other)
	}
	slope := distance(left)
	ADDQ(distance(up), slope)
	atMost(slope, 0xffff)
	VPINSRW(Imm(0), mean.As32(), g.first, g.first)
	VPINSRW(Imm(2), miss.As32(), g.traits, g.traits)
	VPINSRW(Imm(3), slope.As32(), g.traits, g.traits)
	patch := p.patch(here)
	VMOVDQU(g.first, at(patch, first))
	VMOVDQU(p.capped(g.traits), at(patch, traits))
}
