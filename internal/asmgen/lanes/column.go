package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

var taps = source.Constant("Taps")

const sliceLength = 8 // where a slice keeps it

// A column is what decoding and tokenizing share.
type column struct {
	set, escapes, offset        Register
	values, masks, latest, idle Register
	stride                      Mem
}

func at(base, index Register) Mem { return Mem{Base: base, Index: index, Scale: 1} }

// from returns the address of an element of a slice.
func from(slice Mem, index Register, size uint8) GPVirtual {
	return scalar(LEAQ, Mem{Base: scalar(MOVQ, slice), Index: index, Scale: size})
}

// newColumn reads the parameters s, k, c and set, and leaves each patch's level in place of its latest base.
func newColumn() (c column) {
	s := Load(Param("s"), GP64())
	context, stride := scalar(MOVQ, field(s, "sheet", "context")), scalar(MOVQ, field(s, "sheet", "stride"))
	c.latest = from(field(context, "context", "latest"), scalar(MOVQ, field(s, "sheet", "across")), 1)
	findLevels(c.latest, field(context, "context", "pairs"), stride)

	c.stride, c.offset = AllocLocal(8), Load(Param("k"), GP64())
	MOVQ(stride, c.stride)
	IMULQ(stride, c.offset)
	c.values, c.masks = from(field(s, "sheet", "values"), c.offset, 1), from(field(s, "sheet", "masks"), c.offset, 1)
	list := field(s, "sheet", "escapes")
	c.idle, c.escapes = scalar(MOVQ, field(context, "context", "idle")), from(list, scalar(MOVQ, list.Offset(sliceLength)), 8)
	c.set = Load(Param("set"), GP64())
	return c
}

// findLevels looks each score up in three tiers, each of which gives a lower bound of its level.
func findLevels(levels Register, pairs Mem, stride Register) {
	rule := Load(Param("c"), GP64())
	bias := do(VPBROADCASTW, field(rule, "Column", "Bias"))
	sources, weights := make([]Register, taps), make([]Register, taps)
	for tap := range taps {
		first := scalar(MOVBQZX, field(rule, "Column", "Sources").Offset(tap))
		IMULQ(stride, first)
		sources[tap], weights[tap] = from(pairs, first, 2), do(VPBROADCASTW, field(rule, "Column", "Weights").Offset(2*tap))
	}
	table := func(name string) Register { return do1(VBROADCASTI128, shuffle(name)) }
	by8, by128, by1024, fifteen := table("levelsBy8"), table("levelsBy128"), table("levelsBy1024"), do1(VMOVDQU, every[15])
	repeat("level", stride, 32, func(patch Register) {
		scores := [2]VecVirtual{bias, bias}
		for tap, source := range sources {
			for half := range scores {
				product := do(VPMADDUBSW, Mem{Base: source, Index: patch, Scale: 2, Disp: 32 * half}, weights[tap])
				scores[half] = do(VPADDUSW, product, scores[half])
			}
		}
		shifted := func(n uint64) VecVirtual {
			return do(VPACKUSWB, do(VPSRLW, Imm(n), scores[1]), do(VPSRLW, Imm(n), scores[0]))
		}
		level, eighths := do(VPSHUFB, do(VPMINUB, fifteen, shifted(10)), by1024), shifted(3)
		VPMAXUB(do(VPSHUFB, do(VPMINUB, fifteen, eighths), by8), level, level)
		VPMAXUB(do(VPSHUFB, do2(VPAND, fifteen, do(VPSRLW, Imm(4), eighths)), by128), level, level)
		VMOVDQU(level, at(levels, patch))
	})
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

// busy clears the idle lanes of x. A nil mask says that there are none.
func busy(x, idle Register) Register {
	if idle == nil {
		return x
	}
	return without(x, idle)
}

// record is the sheet's, for a whole turn. An idle lane's symbol must be zero.
func (c column) record(patch, symbol, limit, idle Register) (base Register) {
	escaping := busy(do(VPCMPEQB, every[127], limit), idle)
	base = lookUp(shuffle("bases"), symbol)
	VMOVDQU(base, at(c.values, patch))
	VMOVDQU(base, at(c.latest, patch))
	VMOVDQU(choose(escaping, every[1], lookUp(shuffle("rawMasks"), symbol)), at(c.masks, patch))

	// The entry is written whatever it holds, and only kept if a lane escapes.
	set, first := GP32(), scalar(LEAQ, at(c.offset, patch))
	VPMOVMSKB(escaping, set)
	MOVL(set, Mem{Base: c.escapes})
	MOVL(first.As32(), Mem{Base: c.escapes, Disp: 4})
	next := scalar(LEAQ, Mem{Base: c.escapes, Disp: 8})
	TESTL(set, set)
	CMOVQNE(next, c.escapes)
	return base
}

// finish stores how many escapes there are now, and remembers the column.
func (c column) finish() {
	s := Load(Param("s"), GP64())
	list := field(s, "sheet", "escapes")
	SUBQ(list, c.escapes)
	SHRQ(Imm(3), c.escapes)
	MOVQ(c.escapes, list.Offset(sliceLength))

	pairs := from(field(scalar(MOVQ, field(s, "sheet", "context")), "context", "pairs"), c.offset, 2)
	here, up, down := c.latest, scalar(MOVQ, c.latest), scalar(MOVQ, c.latest)
	SUBQ(field(s, "sheet", "across"), up)
	ADDQ(field(s, "sheet", "across"), down)
	repeat("remember", c.stride, 32, func(patch Register) {
		in := func(row Register) Mem { return at(row, patch) }
		beside, apart := do(VPADDSB, in(here).Offset(1), do1(VMOVDQU, in(here).Offset(-1))), do(VPADDSB, in(down), do1(VMOVDQU, in(up)))
		for half, pair := range words(do1(VMOVDQU, in(here)), do(VPADDSB, beside, apart)) {
			VMOVDQU(pair, Mem{Base: pairs, Index: patch, Scale: 2, Disp: 32 * half})
		}
	})
	VZEROUPPER()
}
