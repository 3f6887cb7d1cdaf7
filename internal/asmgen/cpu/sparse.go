package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func scan() {
	TEXT("scanAVX2", NOSPLIT, "func(live, rows, dead *byte)")
	live, rows, dead := pointer("live"), pointer("rows"), pointer("dead")
	sets := AllocLocal(4 * rowBytes) // 16 bits for each column, for each 16 rows

	Comment("Flipping the top bits turns an unsigned comparison into a signed one.")
	top := YMM()
	VPCMPEQW(top, top, top)
	VPSLLW(U8(15), top, top)
	var from, span [4]reg.VecVirtual
	for chunk := range from {
		from[chunk] = xor(dead.Offset(chunk*vector), top)
		span[chunk] = xor(dead.Offset(rowBytes+chunk*vector), top)
	}
	for group := range 4 {
		bits := zeros(4)
		repeat(constant(4), func() {
			for row := range 4 {
				for chunk, b := range bits {
					v := load(rows.Offset(row*rowBytes + chunk*vector))
					VPSUBW(from[chunk], v, v)
					VPCMPGTW(span[chunk], v, v)
					VPAVGW(v, b, b) // shifts the comparison in from the top
				}
			}
			ADDQ(U32(4*rowBytes), rows.Base)
		})
		for chunk, b := range bits {
			VMOVDQU(b, sets.Offset(group*rowBytes+chunk*vector))
		}
	}

	Comment("Join each column's four groups.")
	for chunk := range 4 {
		var g [4]reg.VecVirtual
		for group := range g {
			g[group] = load(sets.Offset(group*rowBytes + chunk*vector))
		}
		for i, words := range []func(...Op){VPUNPCKLWD, VPUNPCKHWD} {
			low, high := apply(words, g[1], g[0]), apply(words, g[3], g[2])
			for j, doubles := range []func(...Op){VPUNPCKLDQ, VPUNPCKHDQ} {
				v, at := apply(doubles, high, low), live.Offset(8*(16*chunk+4*i+2*j))
				VMOVDQU(v.AsX(), at)
				VEXTRACTI128(U8(1), v, at.Offset(8*8))
			}
		}
	}
	finish()
}

// bitPlaces emits a table that lists the set bits of each byte in eight bytes.
func bitPlaces() Mem {
	table := GLOBL("bitPlaces", RODATA|NOPTR)
	for b := range 256 {
		var places uint64
		for bit := 7; bit >= 0; bit-- {
			if b>>bit&1 != 0 {
				places = places<<8 | uint64(bit)
			}
		}
		DATA(8*b, U64(places))
	}
	return table
}

// list does the same work for any set of up to four rows, and for any larger
// one, because a loop over the bits would mispredict its end.
func list() {
	table := bitPlaces()
	TEXT("listAVX2", NOSPLIT, "func(rows *byte, sets []byte, j int) int")
	const few = 4
	rows, sets, places := pointer("rows"), slice("sets"), Mem{Base: GP64()}
	LEAQ(sets.Idx(Load(Param("j"), GP64()), 8), sets.Base)
	LEAQ(table, places.Base)
	n, first, eight := constant(0), constant(0), XMM()
	VMOVQ(constant(8), eight)
	VPBROADCASTW(eight, eight)
	repeat(length("sets"), func() {
		set, count, many, next := GP64(), GP64(), newLabel("many"), newLabel("next")
		MOVQ(sets, set)
		POPCNTQ(set, count)
		CMPQ(count, U8(few))
		JA(many)
		for i := range few {
			row := GP64()
			TZCNTQ(set, row)
			BLSRQ(set, set)
			ADDQ(first, row)
			MOVW(row.As16(), rows.Idx(n, 2).Offset(2*i))
		}
		ADDQ(count, n)
		JMP(next)

		Label(string(many))
		base := XMM()
		VMOVQ(first, base)
		VPBROADCASTW(base, base)
		for i := range 8 {
			b, v := GP64(), XMM()
			MOVBQZX(sets.Offset(i), b)
			VPMOVZXBW(places.Idx(b, 8), v)
			VPADDW(base, v, v)
			VMOVDQU(v, rows.Idx(n, 2))
			VPADDW(eight, base, base)
			POPCNTQ(b, b)
			ADDQ(b, n)
		}
		Label(string(next))
		ADDQ(U8(64), first)
		ADDQ(U32(64*8), sets.Base)
	})
	Store(n, ReturnIndex(0))
	RET()
}

// quantize gathers the samples, divides them eight at a time, and scatters the results.
func quantize() {
	TEXT("quantizeAVX2", NOSPLIT, "func(u, y []int16, rows, values *byte, n int, s *byte, v int32) int64")
	rows, values, n := pointer("rows"), pointer("values"), Load(Param("n"), GP64())
	eachRow := func(matrix Mem, move func(entry, value Mem)) {
		i := GP64()
		MOVQ(n, i)
		repeat(i, func() {
			offset := GP64()
			MOVWQZX(rows.Idx(i, 2).Offset(-2), offset)
			SHLQ(U8(7), offset)
			move(matrix.Idx(offset, 1), values.Idx(i, 2).Offset(-2))
		})
	}
	copyWord := func(from, to Mem) {
		word := GP32()
		MOVWLZX(from, word)
		MOVW(word.As16(), to)
	}

	squares := zeros(1)[0]
	VMOVDQU(squares.AsX(), values.Idx(n, 2))
	eachRow(slice("y"), copyWord)

	s, v := pointer("s"), zeros(1)[0]
	VMOVD(Load(Param("v"), GP32()), v.AsX())
	VPBROADCASTW(v.AsX(), v)
	divide, low, high := divider(s), broadcast(s.Offset(stepMin)), broadcast(s.Offset(stepMax))
	at, count := Mem{Base: GP64()}, GP64()
	MOVQ(values.Base, at.Base)
	LEAQ(Mem{Base: n, Disp: 7}, count)
	SHRQ(U8(3), count)
	repeat(count, func() {
		x, packed, wide := YMM(), XMM(), YMM()
		VPMOVZXWD(at, x)
		VPMADDWD(v, x, x)
		divide(x)
		VPMAXSD(low, x, x)
		VPMINSD(high, x, x)
		VEXTRACTI128(U8(1), x, packed)
		VPACKSSDW(packed, x.AsX(), packed)
		VMOVDQU(packed, at)
		VPMADDWD(packed, packed, packed)
		VPMOVZXDQ(packed, wide)
		VPADDQ(wide, squares, squares)
		ADDQ(U8(16), at.Base)
	})

	eachRow(slice("u"), func(entry, value Mem) { copyWord(value, entry) })

	total, other, result := XMM(), XMM(), GP64()
	VEXTRACTI128(U8(1), squares, total)
	VPADDQ(squares.AsX(), total, total)
	VPUNPCKHQDQ(total, total, other)
	VPADDQ(other, total, total)
	VMOVQ(total, result)
	Store(result, ReturnIndex(0))
	finish()
}

// collect is scalar, but in fewer instructions than the compiler's.
func collect() {
	TEXT("collectAVX2", NOSPLIT,
		"func(u []int16, d int, strips []byte, stride, half int, rows, deltas *byte, n int) (growth, moved int64)")
	u, strips, rows, deltas := slice("u"), slice("strips"), pointer("rows"), pointer("deltas")
	d, gap, i := Load(Param("d"), GP64()), Load(Param("stride"), GP64()), Load(Param("n"), GP64())
	LEAQ(strips.Idx(Load(Param("half"), GP64()), 2), strips.Base)
	Comment("Row r is lane r + (r/64)·gap.")
	DECQ(gap)
	SHLQ(U8(6), gap)
	growth, moved := constant(0), constant(0)
	repeat(i, func() {
		row, now, delta := GP64(), GP64(), GP64()
		MOVWQZX(rows.Idx(i, 2).Offset(-2), row)
		MOVQ(row, now)
		SHRQ(U8(6), now)
		IMULQ(gap, now)
		ADDQ(row, now)
		MOVWQSX(strips.Idx(now, 4), now)
		IMULQ(d, row)
		before := GP64()
		MOVWQSX(u.Idx(row, 2), before)
		MOVW(now.As16(), u.Idx(row, 2))
		MOVQ(now, delta)
		SUBQ(before, delta)
		MOVW(delta.As16(), deltas.Idx(i, 2).Offset(-2))
		ADDQ(before, now)
		IMULQ(delta, now)
		ADDQ(now, growth)
		IMULQ(delta, delta)
		ADDQ(delta, moved)
	})
	Store(growth, Return("growth"))
	Store(moved, Return("moved"))
	RET()
}
