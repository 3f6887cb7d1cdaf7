package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// weights are those of red, green and blue.
type weights [3]int

var (
	toLuma = weights{9798, 19235, 3735}
	toCb   = weights{-5529, -10855, 16384}
	toCr   = weights{16384, -13720, -2664}
)

// apply takes dwords that hold red and green, and dwords that hold blue.
func (w weights) apply(redGreen, blue VecVirtual, bias, shift int) VecVirtual {
	sum := op(VPADDD, op(VPMADDWD, words(w[0], w[1]), redGreen), op(VPMADDWD, words(w[2], 0), blue))
	return op(VPSRAD, U8(shift), op(VPADDD, words(bias, bias>>16), sum))
}

// quads loads half 0 or 1 of each eight of 16 pixels, one eight to a lane. The
// function returned picks bytes from those four pixels, or zero for -1.
func quads(rgb Mem, half int) func(order ...int) VecVirtual {
	v := YMM()
	VMOVDQU(rgb.Offset(8*half), v.AsX())
	VINSERTI128(U8(1), rgb.Offset(24+8*half), v, v)
	return func(order ...int) VecVirtual {
		return op(VPSHUFB, bytes(func(i int) int {
			if order[i] < 0 {
				return -1
			}
			return order[i] + 4*half
		}), v)
	}
}

// transform returns 16 pixels' values, as words, for each set of weights.
func transform(rgb Mem, centre int, sets ...weights) []VecVirtual {
	halves := make([]pair, len(sets))
	for half := range 2 {
		pick := quads(rgb, half)
		redGreen := pick(0, -1, 1, -1, 3, -1, 4, -1, 6, -1, 7, -1, 9, -1, 10, -1)
		blue := pick(2, -1, -1, -1, 5, -1, -1, -1, 8, -1, -1, -1, 11, -1, -1, -1)
		for i, w := range sets {
			halves[i][half] = w.apply(redGreen, blue, centre<<15+1<<14, 15)
		}
	}
	var out []VecVirtual
	for _, h := range halves {
		out = append(out, op(VPACKSSDW, h[1], h[0]))
	}
	return out
}

// narrow returns 16 words as bytes.
func narrow(v VecVirtual) VecVirtual {
	out := XMM()
	VEXTRACTI128(U8(1), v, out)
	VPACKUSWB(out, v.AsX(), out)
	return out
}

func luma() {
	p := function("lumaAVX2", "dst", "rgb")
	eachStep(16, func(i position) {
		VMOVDQU(narrow(transform(at(p[1], i.triple, 0), 0, toLuma)[0]), at(p[0], i.x, 0))
	})
}

func chroma() {
	p := function("chromaAVX2", "cb", "cr", "rgb")
	eachStep(16, func(i position) {
		for c, v := range transform(at(p[2], i.triple, 0), 128, toCb, toCr) {
			VMOVDQU(narrow(v), at(p[c], i.x, 0))
		}
	})
}

func halfChroma() {
	p := function("halfChromaAVX2", "cb", "cr", "top", "bottom")
	eachStep(16, func(i position) {
		var sums pair
		for half := range sums {
			across := func(row Register) VecVirtual {
				paired := quads(at(row, i.triple, 0), half)(0, 3, 1, 4, 6, 9, 7, 10, 2, 5, -1, -1, 8, 11, -1, -1)
				return op(VPMADDUBSW, words(0x0101), paired)
			}
			sums[half] = op(VPADDW, across(p[2]), across(p[3]))
		}
		redGreen, blue := op(VPUNPCKLQDQ, sums[1], sums[0]), op(VPUNPCKHQDQ, sums[1], sums[0])
		const bias = 128<<17 + 1<<16
		both := narrow(op(VPACKSSDW, toCr.apply(redGreen, blue, bias, 17), toCb.apply(redGreen, blue, bias, 17)))
		VPSHUFD(U8(0b11_01_10_00), both, both)
		VMOVQ(both, at(p[0], i.half, 0))
		VPEXTRQ(U8(1), both, at(p[1], i.half, 0))
	})
}

func pool() {
	p := function("poolAVX2", "dst", "top", "bottom")
	eachStep(32, func(i position) {
		across := func(row Register) VecVirtual { return op(VPMADDUBSW, words(0x0101), load(at(row, i.x, 0))) }
		sum := op(VPADDW, words(1, 2), op(VPADDW, across(p[1]), across(p[2])))
		VMOVDQU(narrow(op(VPSRLW, U8(2), sum)), at(p[0], i.half, 0))
	})
}
