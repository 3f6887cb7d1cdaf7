package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

var taps = source.Constant("Taps")

// A column is what decoding and tokenizing share. The registers do not suffice, so
// what is only read lives on the stack.
type column struct {
	set, escapes                          Register
	stride, across, offset                Mem
	values, masks, latest, idle, ownPairs Mem
	bias                                  Mem
	sources, weights                      []Mem
}

func kept(r Register) Mem {
	place := AllocLocal(8)
	MOVQ(r, place)
	return place
}

// keptTwice keeps a word as both halves of a double word, which is cheaper to broadcast.
func keptTwice(word Mem) Mem {
	r := scalar(MOVWQZX, word)
	IMUL3Q(U32(0x1_0001), r, r)
	return kept(r)
}

func at(base Mem, index Register, scale uint8) Mem {
	return Mem{Base: scalar(MOVQ, base), Index: index, Scale: scale}
}

// newColumn reads the parameters s, k, c and set.
func newColumn() (c column) {
	s, rule := Load(Param("s"), GP64()), Load(Param("c"), GP64())
	context, stride := scalar(MOVQ, field(s, "sheet", "context")), scalar(MOVQ, field(s, "sheet", "stride"))
	across, offset := scalar(MOVQ, field(s, "sheet", "across")), Load(Param("k"), GP64())
	IMULQ(stride, offset)
	c.stride, c.across, c.offset = kept(stride), kept(across), kept(offset)
	from := func(slice Mem, index Register, scale uint8) Mem { return kept(scalar(LEAQ, at(slice, index, scale))) }
	pairs := field(context, "context", "pairs")
	c.values, c.masks = from(field(s, "sheet", "values"), offset, 1), from(field(s, "sheet", "masks"), offset, 1)
	c.latest, c.ownPairs = from(field(context, "context", "latest"), across, 1), from(pairs, offset, 2)
	c.idle, c.bias = kept(scalar(MOVQ, field(context, "context", "idle"))), keptTwice(field(rule, "Column", "Bias"))
	for tap := range taps {
		first := scalar(MOVBQZX, field(rule, "Column", "Sources").Offset(tap))
		IMULQ(stride, first)
		c.sources = append(c.sources, from(pairs, first, 2))
		c.weights = append(c.weights, keptTwice(field(rule, "Column", "Weights").Offset(2*tap)))
	}
	list := field(s, "sheet", "escapes")
	c.set, c.escapes = Load(Param("set"), GP64()), scalar(LEAQ, at(list, scalar(MOVQ, list.Offset(sliceLength)), 8))
	return c
}

const sliceLength = 8 // where a slice keeps it

// levels returns those of the turn that starts at a patch. Each tier of the score gives a lower bound.
func (c column) levels(patch Register) VecVirtual {
	bias := do(VPBROADCASTD, c.bias)
	scores := [2]VecVirtual{bias, bias}
	for tap, source := range c.sources {
		weights, pairs := do(VPBROADCASTD, c.weights[tap]), at(source, patch, 2)
		for half := range scores {
			scores[half] = do(VPADDUSW, do(VPMADDUBSW, pairs.Offset(32*half), weights), scores[half])
		}
	}
	shifted := func(n uint64) VecVirtual {
		return do(VPACKUSWB, do(VPSRLW, Imm(n), scores[1]), do(VPSRLW, Imm(n), scores[0]))
	}
	eighths := shifted(3)
	level := lookUp(shuffle("levelsBy8"), do(VPMINUB, every[15], eighths))
	level = do(VPMAXUB, lookUp(shuffle("levelsBy128"), do2(VPAND, every[15], do(VPSRLW, Imm(4), eighths))), level)
	return do(VPMAXUB, lookUp(shuffle("levelsBy1024"), do(VPMINUB, every[15], shifted(10))), level)
}

// bisect finds each lane's symbol, of so many bits, bit by bit, from the top. It asks whether the symbol lies beyond
// a limit, and returns the limit of the symbol before it and its own.
func (c column) bisect(level Register, bits int, beyond func(bit int, limit Register) Register) (before, own Register) {
	var answers []Register
	var limit func(depth, symbol int) Register
	limit = func(depth, symbol int) Register {
		if depth == 0 {
			return lookUp(field(c.set, "set", "limits").Offset(16*symbol), level)
		}
		return choose(answers[depth-1], limit(depth-1, symbol+1<<(bits-depth)), limit(depth-1, symbol))
	}
	before = do1(VMOVDQU, every[127]) // which also stands for -129
	own = before
	for depth := range bits {
		bit := bits - 1 - depth
		middle := limit(depth, 1<<bit-1)
		answer := beyond(bit, middle)
		before, own = choose(answer, middle, before), choose(answer, own, middle)
		answers = append(answers, answer)
	}
	return before, own
}

// record is the sheet's, for a whole turn. An idle lane's symbol must be zero.
func (c column) record(patch, symbol, limit, idle Register) (base Register) {
	escaping := without(do(VPCMPEQB, every[127], limit), idle)
	base = lookUp(shuffle("bases"), symbol)
	VMOVDQU(base, at(c.values, patch, 1))
	VMOVDQU(base, at(c.latest, patch, 1))
	VMOVDQU(choose(escaping, every[1], lookUp(shuffle("rawMasks"), symbol)), at(c.masks, patch, 1))

	// The entry is written whatever it holds, and only kept if a lane escapes.
	set, first := GP32(), scalar(MOVQ, c.offset)
	VPMOVMSKB(escaping, set)
	ADDQ(patch, first)
	MOVL(set, Mem{Base: c.escapes})
	MOVL(first.As32(), Mem{Base: c.escapes, Disp: 4})
	next := scalar(LEAQ, Mem{Base: c.escapes, Disp: 8})
	TESTL(set, set)
	CMOVQNE(next, c.escapes)
	return base
}

// finish stores how many escapes there are now, and remembers the column.
func (c column) finish() {
	list := field(Load(Param("s"), GP64()), "sheet", "escapes")
	SUBQ(list, c.escapes)
	SHRQ(Imm(3), c.escapes)
	MOVQ(c.escapes, list.Offset(sliceLength))

	here, up, down, pairs := scalar(MOVQ, c.latest), scalar(MOVQ, c.latest), scalar(MOVQ, c.latest), scalar(MOVQ, c.ownPairs)
	SUBQ(c.across, up)
	ADDQ(c.across, down)
	repeat("remember", c.stride, 32, func(patch Register) {
		in := func(row Register) Mem { return Mem{Base: row, Index: patch, Scale: 1} }
		beside, apart := do(VPADDSB, in(here).Offset(1), do1(VMOVDQU, in(here).Offset(-1))), do(VPADDSB, in(down), do1(VMOVDQU, in(up)))
		for half, pair := range words(do1(VMOVDQU, in(here)), do(VPADDSB, beside, apart)) {
			VMOVDQU(pair, Mem{Base: pairs, Index: patch, Scale: 2, Disp: 32 * half})
		}
	})
	VZEROUPPER()
}
