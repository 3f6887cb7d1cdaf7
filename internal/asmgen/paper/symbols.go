package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// nameSymbols takes 16 entries at a time: an encoder knows every entry on the
// left beforehand, so its loop is not serial.
func nameSymbols() {
	function("nameSymbolsAVX2", "symbols *uint8, entries, misses, history, means, spreads *int16, n int, "+
		"firstLeft, entryWeight int16, missWeight, sizeWeight, baseSpread uint16")
	x, n := GP64(), param("n")
	at := func(name string) Mem { return Mem{Base: param(name), Index: x, Scale: 2} }
	symbols, entries, misses, history := at("symbols"), at("entries"), at("misses"), at("history")
	means, spreads := at("means"), at("spreads")
	entryWeight, missWeight := broadcast("entryWeight"), broadcast("missWeight")
	sizeWeight, baseSpread := broadcast("sizeWeight"), broadcast("baseSpread")
	lastEntries, lastMisses := broadcast("firstLeft"), zeros(1)[0]
	XORQ(x, x)

	Label("step")
	entry := load(entries)
	mean := op(VPADDW, means, op(VPMULLW, entryWeight, onTheLeft(entry, lastEntries)))
	miss := op(VPABSW, op(VPSUBW, mean, op(VPSLLW, U8(8), entry)))
	miss = op(VPMINUW, words(255), op(VPSRLW, U8(4), miss))

	inRun := lanesBefore(n, x)
	storeWhere(inRun, miss, misses)
	storeWhere(inRun, op(VPADDW, miss, op(VPSRAW, U8(2), op(VPMULLW, words(3), load(history)))), history)

	spread := op(VPADDW, spreads, baseSpread)
	VPADDW(op(VPMULLW, missWeight, onTheLeft(miss, lastMisses)), spread, spread)
	VPADDW(op(VPMULLW, sizeWeight, op(VPMINUW, words(4096), op(VPABSW, mean))), spread, spread)

	rest := op(VPSRAW, U8(8), op(VPSLLW, U8(8), mean))
	fraction := op(VPSRLW, U8(4), op(VPADDW, words(8), op(VPABSW, rest)))
	table := op(VPADDW, fraction, op(VPMULLW, words(9), classOf(spread)))

	// The distance from the nearest integer is worked out in the high byte, where it wraps.
	below := op(VPSRAW, U8(15), rest)
	away := op(VPSUBW, op(VPSLLW, U8(8), entry), op(VPSUBW, rest, mean))
	VPXOR(below, away, away)
	VPSUBW(below, away, away)
	index := op(VPSLLW, U8(8), op(VPSRAW, U8(15), away))
	VPXOR(op(VPADDW, away, away), index, index)
	VMOVDQU(op(VPADDW, table, index), symbols)

	ADDQ(U8(16), x)
	CMPQ(x, n)
	JLT(LabelRef("step"))
	finish()
}

// classOf takes 16 times the spread. Within an octave the class is linear in the
// spread, and those lines bend downward, so the class is the least of them.
func classOf(spread VecVirtual) VecVirtual {
	line := op(VPSRLW, U8(6), spread)
	class := op(VPMINUW, words(31), line)
	for octave := uint16(1); octave < 7; octave++ {
		VPSRLW(U8(1), line, line)
		VPMINUW(op(VPADDW, words(4*octave), line), class, class)
	}
	return op(VPSUBUSW, words(4), class)
}

// onTheLeft moves v up a lane, fills in from the end of last, and sets last to v.
func onTheLeft(v, last VecVirtual) VecVirtual {
	VPERM2I128(U8(0x21), v, last, last)
	moved := op(VPALIGNR, U8(14), last, v)
	VMOVDQA(v, last)
	return moved
}

// lanesBefore returns the mask of the lanes i with x + i < n.
func lanesBefore(n, x Register) VecVirtual {
	left, most, count := GP64(), GP64(), YMM()
	MOVQ(n, left)
	SUBQ(x, left)
	MOVQ(U32(16), most)
	CMPQ(left, most)
	CMOVQGT(most, left)
	VMOVQ(left, count.AsX())
	VPBROADCASTW(count.AsX(), count)
	return op(VPCMPGTW, constant([16]uint16{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}), count)
}

func storeWhere(mask, v VecVirtual, to Mem) {
	old := load(to)
	VPBLENDVB(mask, v, old, old)
	VMOVDQU(old, to)
}

func broadcast(name string) VecVirtual {
	v := YMM()
	VMOVD(param32(name), v.AsX())
	VPBROADCASTW(v.AsX(), v)
	return v
}
