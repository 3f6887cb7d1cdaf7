package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

func toColumns() {
	eachSquare("toColumnsAVX2", func(values func(int) (_, _ Mem), u func(int) Mem) {
		var x [8]VecVirtual
		for i := range x {
			x[i] = do(VPMAXSB, every[129], do(VPACKSSWB, u(2*i+1), do1(VMOVDQU, u(2*i))))
		}
		for i, columns := range interleave(x, 4) {
			near, far := values(i)
			VMOVDQU(columns.AsX(), near)
			VEXTRACTI128(Imm(1), columns, far)
		}
	})
}

func tokenizeColumn() {
	TEXT("tokenizeColumnAVX2", 0, "func(s *int, k int, c, set *int, ranges, fields []byte)")
	c := newColumn()
	ranges, fields := pointer("ranges"), pointer("fields")
	repeat("turn", c.stride, 32, func(patch Register) {
		level, value := do1(VMOVDQU, at(c.latest, patch)), do1(VMOVDQU, at(c.values, patch))
		size := do(VPABSB, value)
		eighths := do2(VPAND, every[15], do(VPSRLW, Imm(3), do(VPSUBUSB, every[3], size)))
		symbol := do(VPMAXUB, lookUp(shuffle("symbolsBy1"), do(VPMINUB, every[15], size)), lookUp(shuffle("symbolsBy8"), eighths))
		VPMINUB(lookUp(field(c.set, "set", "escape"), level), symbol, symbol)
		before, own := c.bisect(level, 4, func(bit int, _ Register) Register { return do(VPSLLW, Imm(uint64(7-bit)), symbol) })
		idle, place := do1(VMOVDQU, at(c.idle, patch)), Mem{Base: ranges, Index: patch, Scale: 2}
		VMOVDQU(without(do(VPADDB, every[129], before), idle), place)
		VMOVDQU(without(do(VPSUBB, before, own), idle), place.Offset(32))
		open := do(VPSUBB, c.record(patch, symbol, own, idle), size)
		negative := do(VPCMPGTB, value, do1(VMOVDQU, every[0]))
		VMOVDQU(do(VPSUBB, negative, do(VPADDB, open, open)), Mem{Base: fields, Index: patch, Scale: 1})
	})
	c.finish()
	RET()
}

func packFields() {
	TEXT("packFieldsAVX2", NOSPLIT, "func(data []byte, at int, fields, masks []byte) int")
	data, at, fields, n, masks := pointer("data"), Load(Param("at"), GP64()), pointer("fields"), length("fields"), pointer("masks")
	three, wholeBytes := scalar(MOVQ, U32(3)), scalar(MOVQ, I32(-8))
	// The pending bits are those from the start of the byte that at lies in.
	first, used, pending := GP64(), GP64(), GP64()
	SHRXQ(three, at, first)
	ANDNQ(at, wholeBytes, used)
	BZHIQ(used, Mem{Base: data, Index: first, Scale: 1}, pending)
	repeat("eight", n, 8, func(i Register) {
		mask, bits := scalar(MOVQ, Mem{Base: masks, Index: i, Scale: 1}), scalar(MOVQ, Mem{Base: fields, Index: i, Scale: 1})
		PEXTQ(mask, bits, bits)
		POPCNTQ(mask, mask)
		SHRXQ(three, at, first)
		ANDNQ(at, wholeBytes, used)
		SHLXQ(used, bits, bits)
		ORQ(bits, pending)
		MOVQ(pending, Mem{Base: data, Index: first, Scale: 1})
		ADDQ(mask, at)
		ADDQ(mask, used)
		ANDQ(wholeBytes, used)
		SHRXQ(used, pending, pending)
	})
	Store(at, ReturnIndex(0))
	RET()
}

func push() {
	TEXT("pushAVX2", 0, "func(out []byte, x *int, ranges []byte) int")
	x, out, ranges, left := loadStates(), pointer("out"), pointer("ranges"), length("ranges")
	ADDQ(length("out"), out)
	SHLQ(Imm(6), left)
	spill := AllocLocal(64)
	Label("turn")
	turn := Mem{Base: ranges, Index: left, Scale: 1, Disp: -64}
	freq := do1(VMOVDQU, turn.Offset(32))
	idle := do(VPCMPEQB, every[0], freq)
	full := without(do(VPCMPEQB, do(VPMAXUB, freq, x.high), x.high), idle)
	VMOVDQU(x.low, spill)
	VMOVDQU(full, spill.Offset(32))

	state, freqs := words(choose(full, x.high, x.low), without(x.high, full)), words(freq, every[0])
	var quotients [2]VecVirtual
	for half := range state {
		quotients[half] = divide(state[half], freqs[half])
		VPSUBW(do(VPMULLW, quotients[half], freqs[half]), state[half], state[half])
	}
	VPBLENDVB(idle, x.high, do(VPACKUSWB, quotients[1], quotients[0]), x.high)
	VPBLENDVB(idle, x.low, do(VPADDB, turn, do(VPACKUSWB, state[1], state[0])), x.low)

	for eight := 24; eight >= 0; eight -= 8 {
		bytes, mask := scalar(MOVQ, spill.Offset(eight)), scalar(MOVQ, spill.Offset(32+eight))
		PEXTQ(mask, bytes, bytes)
		POPCNTQ(mask, mask)
		NEGQ(mask)
		SHLXQ(mask, bytes, bytes) // to the top of the eight
		MOVQ(bytes, Mem{Base: out, Disp: -8})
		SARQ(Imm(3), mask)
		ADDQ(mask, out)
	}
	SUBQ(Imm(64), left)
	JG(LabelRef("turn"))
	x.store()
	VZEROUPPER()
	SUBQ(pointer("out"), out)
	Store(out, ReturnIndex(0))
	RET()
}

// divide divides words as floats, whose quotient never rounds up to the next whole number at this size.
func divide(a, b Register) VecVirtual {
	var quotients [2]VecVirtual
	for i, unpack := range []func(...Op){VPUNPCKLWD, VPUNPCKHWD} {
		float := func(x Register) VecVirtual { return do(VCVTDQ2PS, do(unpack, every[0], x)) }
		quotients[i] = do(VCVTTPS2DQ, do(VDIVPS, float(b), float(a)))
	}
	return do(VPACKUSDW, quotients[1], quotients[0])
}
