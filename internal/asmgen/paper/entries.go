package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"github.com/rqmf/rqmf/internal/asmgen/compiled"
)

var (
	source            = compiled.Load("internal/profile/paper")
	distributionBytes = source.Size("distribution")
	spanAt            = source.Offset("rangeDecoder", "span") - source.Offset("rangeDecoder", "offset")
)

// decodeEntries is the decoder's serial loop. Where the plain one searches a table
// with branches that no processor can predict, this divides, which overlaps the
// forecast, and compares the whole table at once.
//
// It goes from entry x to entry n, but stops before one that is an escape or needs
// a word past the input. The range decoder's offset and span are at state.
func decodeEntries() {
	TEXT("decodeEntriesAVX2", NOSPLIT, "func(state *uint64, in []byte, tables *uint16, firstTables *uint8, "+
		"entries, misses, history, means, spreads *int16, x, n int, "+
		"left, leftMiss, entryWeight int16, missWeight, sizeWeight, baseSpread uint16) (reached, used int)")
	Pragma("noescape")
	x, used, offset, span := param("x"), GP64(), GP64(), GP64()
	at := func(name string) Mem { return Mem{Base: param(name), Index: x, Scale: 2} }
	state := param("state")
	MOVQ(Mem{Base: state}, offset)
	MOVQ(Mem{Base: state, Disp: spanAt}, span)
	XORQ(used, used)
	entry, miss := param32("left"), param32("leftMiss")

	Label("entry")
	CMPQ(x, param("n"))
	JGE(LabelRef("stop"))
	unit, parts := GP64(), YMM()
	MOVQ(span, unit)
	SHRQ(U8(15), unit)
	MOVQ(offset, RAX)
	XORL(EDX, EDX)
	DIVQ(unit)
	VMOVD(EAX, parts.AsX())
	VPBROADCASTW(parts.AsX(), parts)
	CMPQ(RAX, U32(1<<15))
	JCC(LabelRef("stop"))

	mean := GP32()
	MOVWLSX(at("means"), mean)
	IMULL(param32("entryWeight"), entry)
	ADDL(entry, mean)
	MOVWLSX(mean.As16(), mean)
	table := tableFor(mean, miss, at("spreads"))

	// The index is that of the last start that is not above parts; an escape has none above.
	above := op(VPACKSSWB, op(VPCMPGTW, parts, load(table.Offset(vectorBytes))), op(VPCMPGTW, parts, load(table)))
	index := GP64()
	VPMOVMSKB(op(VPERMQ, U8(0xd8), above), index.As32())
	TZCNTL(index.As32(), index.As32())
	JCS(LabelRef("stop"))
	DECL(index.As32())

	start, share := GP64(), GP64()
	MOVWQZX(table.Idx(index, 2), start)
	MOVWQZX(table.Idx(index, 2).Offset(2), share)
	SUBQ(start, share)
	IMULQ(unit, start)
	IMULQ(unit, share)
	narrow(offset, span, start, share, used)

	entryOf(entry, index.As32(), mean)
	MOVW(entry.As16(), at("entries"))
	MOVL(entry, miss)
	SHLL(U8(8), miss)
	SUBL(mean, miss)
	MOVWLSX(miss.As16(), miss)
	MOVL(magnitude(miss), miss)
	SHRL(U8(4), miss)
	limit(miss, 255)
	MOVW(miss.As16(), at("misses"))
	history, past := at("history"), GP64()
	MOVWQZX(history, past)
	LEAQ(Mem{Base: past, Index: past, Scale: 2}, past)
	SHRQ(U8(2), past)
	ADDL(miss, past.As32())
	MOVW(past.As16(), history)
	INCQ(x)
	JMP(LabelRef("entry"))

	Label("stop")
	state = param("state")
	MOVQ(offset, Mem{Base: state})
	MOVQ(span, Mem{Base: state, Disp: spanAt})
	Store(x, Return("reached"))
	Store(used, Return("used"))
	finish()
}

func tableFor(mean, leftMiss GPVirtual, spreadSum Mem) Mem {
	spread, size := GP64(), magnitude(mean)
	MOVWQZX(spreadSum, spread)
	ADDL(param32("baseSpread"), spread.As32())
	limit(size, 4096)
	IMULL(param32("sizeWeight"), size)
	IMULL(param32("missWeight"), leftMiss)
	ADDL(size, spread.As32())
	ADDL(leftMiss, spread.As32())
	MOVWQZX(spread.As16(), spread)
	SHRQ(U8(4), spread)
	limit(spread.As32(), 2047)

	rest, table := GP32(), GP64()
	MOVBLSX(mean.As8(), rest)
	fraction := magnitude(rest)
	ADDL(U8(8), fraction)
	SHRL(U8(4), fraction)
	MOVBQZX(Mem{Base: param("firstTables"), Index: spread, Scale: 1}, table)
	ADDL(fraction, table.As32())
	IMUL3Q(U8(distributionBytes), table, table)
	ADDQ(param("tables"), table)
	return Mem{Base: table}
}

// narrow moves the range to a symbol's share, or stops with the range unchanged.
func narrow(offset, span, start, share, used GPVirtual) {
	word := GP64()
	MOVQ(share, word)
	SHRQ(U8(32), word)
	JNZ(LabelRef("wide"))
	LEAQ(Mem{Base: used, Disp: 4}, word)
	CMPQ(word, Load(Param("in").Len(), GP64()))
	JGT(LabelRef("stop"))
	MOVL(Mem{Base: Load(Param("in").Base(), GP64()), Index: used, Scale: 1}, word.As32())
	BSWAPL(word.As32())
	ADDQ(U8(4), used)
	SHLQ(U8(32), offset)
	SHLQ(U8(32), start)
	SHLQ(U8(32), share)
	ORQ(word, offset)
	Label("wide")
	SUBQ(start, offset)
	MOVQ(share, span)
}

// entryOf sets entry to nearest − ((index/2) xor flip − below), where below is the
// sign of the mean's rest, and flip is below for an even index and not below for an odd one.
func entryOf(entry GPVirtual, index Register, mean GPVirtual) {
	below, flip := GP32(), GP32()
	MOVBLSX(mean.As8(), below)
	SARL(U8(31), below)
	MOVL(mean, entry)
	ADDL(U32(128), entry)
	SARL(U8(8), entry)
	ADDL(below, entry)
	SHRL(U8(1), index)
	SBBL(flip, flip)
	XORL(below, index)
	XORL(flip, index)
	SUBL(index, entry)
	MOVBLSX(entry.As8(), entry)
}

func magnitude(x Register) GPVirtual {
	out := GP32()
	MOVL(x, out)
	NEGL(out)
	CMOVLMI(x, out)
	return out
}

func limit(x Register, most uint32) {
	bound := GP32()
	MOVL(U32(most), bound)
	CMPL(x, bound)
	CMOVLHI(bound, x)
}

func param32(name string) GPVirtual {
	r := GP32()
	Load(Param(name), r)
	return r
}
