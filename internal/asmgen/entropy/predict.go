package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// A predictor emits what the encoder and the decoder share.
type predictor struct {
	model, lookups Register
	current, above Register // this patch, and the one above it
	// The distances from this patch to the one far above, to its guide, and to the row's end.
	toFarAbove, toGuide, rowEnd Mem
	outside                     Mem // each entry's score from other patches
	energy                      [4]Register
	missSums                    Register // the neighbours' part of the miss's score
}

func newPredictor() *predictor {
	p := &predictor{
		model: Load(Param("m"), GP64()), lookups: Load(Param("l"), GP64()),
		toFarAbove: AllocLocal(8), toGuide: AllocLocal(8), rowEnd: AllocLocal(8), outside: AllocLocal(128 + 8),
		energy: [4]Register{YMM(), YMM(), YMM(), YMM()},
	}
	view := Load(Param("view"), GP64())
	start := func(slice string, skip int) Register {
		return loaded(LEAQ, at(copyOf(at(view, source.Offset("rowView", slice))), skip*patchSize))
	}
	p.current, p.above = start("current", margin), start("above", margin)
	for i, distance := range []Mem{p.toFarAbove, p.toGuide} {
		other := start([]string{"farAbove", "guides"}[i], margin*(1-i))
		SUBQ(p.current, other)
		MOVQ(other, distance)
	}
	end := GP64()
	IMUL3Q(U32(patchSize), at(view, source.Offset("rowView", "guides")+8), end)
	ADDQ(p.current, end)
	MOVQ(end, p.rowEnd)
	return p
}

// patch addresses a neighbour.
func (p *predictor) patch(neighbour int) Mem {
	switch neighbour {
	case farUp:
		return indexed(p.current, 0, copyOf(p.toFarAbove), 1)
	case guide:
		return indexed(p.current, 0, copyOf(p.toGuide), 1)
	}
	return map[int]Mem{
		farLeft: at(p.current, -2*patchSize), left: at(p.current, -patchSize), here: at(p.current, 0),
		upLeft: at(p.above, -patchSize), up: at(p.above, 0), upRight: at(p.above, patchSize),
	}[neighbour]
}

// nextPatch moves on, and jumps to the label unless the row is done.
func (p *predictor) nextPatch(label string) {
	ADDQ(U32(patchSize), p.current)
	ADDQ(U32(patchSize), p.above)
	CMPQ(p.current, p.rowEnd)
	JB(LabelRef(label))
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
func dot(total, values Register, weights Mem) Register {
	product := XMM()
	VPMADDWD(weights, values, product)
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

func (p *predictor) traitLevel(sums Register, bias int) GPVirtual {
	score := sumOf(sums)
	SHRQ(Imm(4), score)
	ADDQ(word(at(p.model, bias)), score)
	return level(score)
}

func (p *predictor) diagonalContext() GPVirtual {
	var sums Register
	// The left patch was the last to be written, so it comes last.
	for _, n := range []int{guide, farUp, up, upLeft, upRight, farLeft, left} {
		t := XMM()
		VMOVDQU(p.patch(n).Offset(traits), t)
		sums = dot(sums, t, at(p.model, diagonalWeights+16*n))
		p.missSums = dot(p.missSums, t, at(p.model, missWeights+16*n))
	}
	context := p.traitLevel(sums, diagonalBias)
	ADDQ(U32(diagonalContexts), context)
	return context
}

func (p *predictor) placeContext(diagonal Register) GPVirtual {
	levelAt := func(back int) GPVirtual {
		k := loaded(MOVBQZX, indexed(p.lookups, diagonalStart+back, diagonal, 1))
		score := word(p.patch(left).Offset(-2*back).Idx(k, 2))
		ADDQ(word(p.patch(up).Offset(-2*back).Idx(k, 2)), score)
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
	p.storeEnergy(p.current)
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
	XORQ(group, group)
	Label("outside")
	in := func(base Register, offset int) Mem { return indexed(base, offset, group, 2) }
	sum, x := YMM(), YMM()
	VMOVDQU(p.patch(upLeft).Idx(group, 2), sum)
	VPADDUSW(p.patch(upRight).Idx(group, 2), sum, sum)
	VPMULHUW(in(p.model, near+2*128), sum, sum)
	for i, n := range []int{left, up} {
		VMOVDQU(p.patch(n).Idx(group, 2), x)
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
