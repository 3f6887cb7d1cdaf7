package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

var cosineTable Mem

func declareCosines() {
	cosineTable = GLOBL("cosines", RODATA|NOPTR)
	for k := range 8 {
		c := uint64(math.Round(16384 * math.Cos(float64(k)*math.Pi/16)))
		for i := range 4 {
			DATA(32*k+8*i, U64(c*0x0001_0001_0001_0001))
		}
	}
}

func (w width) mul(x Register, constant Mem) Register {
	result := w.register()
	VPMULHRSW(constant, x, result)
	return result
}

func (w width) cos(x Register, k int) Register { return w.mul(x, cosineTable.Offset(32*k)) }

func (w width) add(a, b Register) Register { return w.do(VPADDW, b, a) }
func (w width) sub(a, b Register) Register { return w.do(VPSUBW, b, a) }

// combine sums each input times a cosine, subtracting where its number is negative.
func (w width) combine(x []Register, cosines ...int) Register {
	sum := w.cos(x[0], cosines[0])
	for i, k := range cosines[1:] {
		if k > 0 {
			VPADDW(w.cos(x[i+1], k), sum, sum)
		} else {
			VPSUBW(w.cos(x[i+1], -k), sum, sum)
		}
	}
	return sum
}

func (w width) oddHalf(x ...Register) []Register {
	return []Register{
		w.combine(x, 1, 3, 5, 7), w.combine(x, 3, -7, -1, -5), w.combine(x, 5, -1, 7, 3), w.combine(x, 7, -5, 3, -1),
	}
}

func (w width) analyse(x []Register) []Register {
	var s, d [4]Register
	for i := range s {
		s[i], d[i] = w.add(x[i], x[7-i]), w.sub(x[i], x[7-i])
	}
	odd := w.oddHalf(d[:]...)
	outer, inner := w.cos(w.add(s[0], s[3]), 4), w.cos(w.add(s[1], s[2]), 4)
	e := []Register{w.sub(s[0], s[3]), w.sub(s[1], s[2])}
	return []Register{
		w.add(outer, inner), odd[0], w.combine(e, 2, 6), odd[1], w.sub(outer, inner), odd[2], w.combine(e, 6, -2), odd[3],
	}
}

// synthesise asks for each input as late as it can, to stay within 16 registers.
func (w width) synthesise(x func(int) Register) []Register {
	d := w.oddHalf(x(1), x(3), x(5), x(7))
	mean, wave := w.cos(x(0), 4), w.cos(x(4), 4)
	e := []Register{x(2), x(6)}
	outer, inner := w.combine(e, 2, 6), w.combine(e, 6, -2)
	sum, difference := w.add(mean, wave), w.sub(mean, wave)
	s := []Register{w.add(sum, outer), w.add(difference, inner), w.sub(difference, inner), w.sub(sum, outer)}
	samples := make([]Register, 8)
	for i := range s {
		samples[i], samples[7-i] = s[i], w.sub(s[i], d[i])
		VPADDW(d[i], s[i], s[i])
	}
	return samples
}

// transpose transposes each patch. Three rounds that interleave row i with row i+4 do it.
func (w width) transpose(x []Register) []Register {
	for range 3 {
		next := make([]Register, 8)
		for i := range 4 {
			next[2*i], next[2*i+1] = w.register(), w.register()
			VPUNPCKLWD(x[i+4], x[i], next[2*i])
			VPUNPCKHWD(x[i+4], x[i], next[2*i+1])
		}
		x = next
	}
	return x
}

func down(name string, transform func(width, []Register) []Register) {
	function(name, "strip []int16, stride, n int")
	strip := newRows(pointer("strip"))
	overPatches(func(w width) {
		strip.store(transform(w, strip.load(w)))
		strip.advance()
	})
}
