package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"github.com/rqmf/rqmf/internal/asmgen/compiled"
)

// A strip, or a column of YV, is eight vectors: one 32-bit lane for each row.
const (
	stripVectors = 8
	stripShift   = 8
	stripBytes   = 1 << stripShift
)

var source = compiled.Load("cpu")

var (
	stepColumn   = source.Offset("step", "column")
	stepTermsY   = source.Offset("step", "termsY")
	stepLowU     = source.Offset("step", "lowU")
	stepHighU    = source.Offset("step", "highU")
	stepDeadFrom = source.Offset("step", "deadFrom")
	stepDeadSpan = source.Offset("step", "deadSpan")
	stepBias     = source.Offset("step", "bias")
	stepDivisor  = source.Offset("step", "divisor")
	stepInverse  = source.Offset("step", "inverse")
	stepMin      = source.Offset("step", "min")
	stepMax      = source.Offset("step", "max")
	stepShift    = source.Offset("step", "shift")
	stepNearest  = source.Offset("step", "nearest")
	stepBytes    = source.Size("step")
)

func transpose() {
	TEXT("transposeAVX2", NOSPLIT, "func(strips []byte, rows *byte)")
	strips, rows, count := slice("strips"), pointer("rows"), length("strips")
	SHRQ(U8(2), count)
	r := zeros(4)
	repeat(count, func() {
		for group := range stripVectors {
			for i := range r {
				at := rows.Offset((8*group + i) * rowBytes)
				VMOVDQU(at, r[i].AsX())
				VINSERTI128(U8(1), at.Offset(4*rowBytes), r[i], r[i])
			}
			for i, doubles := range []func(...Op){VPUNPCKLDQ, VPUNPCKHDQ} {
				low, high := apply(doubles, r[1], r[0]), apply(doubles, r[3], r[2])
				for j, quads := range []func(...Op){VPUNPCKLQDQ, VPUNPCKHQDQ} {
					VMOVDQU(apply(quads, high, low), strips.Offset((2*i+j)*stripBytes+group*vector))
				}
			}
		}
		ADDQ(U8(16), rows.Base)
		ADDQ(U32(4*stripBytes), strips.Base)
	})
	finish()
}

// A tile emits the work of one step on the sums, which hold a column.
type tile struct {
	y, u, step, terms, touched Mem
	sums                       []reg.VecVirtual
	changed                    reg.Register
}

func newTile() *tile {
	t := &tile{y: slice("y"), u: slice("u"), step: slice("steps"), terms: slice("terms"), touched: pointer("touched"), changed: GP64()}
	XORQ(t.changed, t.changed)
	return t
}

func (t *tile) eachStep(body func(column reg.Register)) {
	repeat(length("steps"), func() {
		body(t.field(stepColumn))
		ADDQ(U8(stepBytes), t.step.Base)
	})
}

func (t *tile) field(offset int) reg.Register {
	r := GP64()
	MOVL(t.step.Offset(offset), r.As32())
	return r
}

func (t *tile) lanes(offset int) reg.VecVirtual { return broadcast(t.step.Offset(offset)) }

// stripAt returns element index>>drop of an array of strips.
func stripAt(array Mem, index reg.Register, drop uint8) Mem {
	at := GP64()
	MOVQ(index, at)
	if drop > 0 {
		SHRQ(U8(drop), at)
	}
	SHLQ(U8(stripShift), at)
	ADDQ(array.Base, at)
	return Mem{Base: at}
}

func (t *tile) addTerms(strips Mem, count reg.Register, shift uint8) {
	repeat(count, func() {
		index := GP64()
		MOVL(t.terms, index.As32())
		strip, weights := stripAt(strips, index, 0), broadcast(t.terms.Offset(4))
		for i, sum := range t.sums {
			v := apply(VPMADDWD, strip.Offset(i*vector), weights)
			if shift > 0 {
				VPSLLD(U8(shift), v, v)
			}
			VPADDD(v, sum, sum)
		}
		ADDQ(U8(8), t.terms.Base)
	})
}

// store clamps the sums into their half of a strip of U and notes the changes.
func (t *tile) store(column reg.Register) {
	strip, low, high := stripAt(t.u, column, 1), t.lanes(stepMin), t.lanes(stepMax)
	same, odd, done := GP64(), newLabel("odd"), newLabel("stored")
	half := func(blend uint8) {
		XORQ(same, same)
		for i := len(t.sums) - 1; i >= 0; i-- {
			x, before, bits := t.sums[i], load(strip.Offset(i*vector)), GP64()
			VPMAXSD(low, x, x)
			VPMINSD(high, x, x)
			if blend&1 == 0 {
				VPSLLD(U8(16), x, x)
			}
			VPBLENDW(U8(blend), x, before, x)
			VMOVDQU(x, strip.Offset(i*vector))
			VPCMPEQD(x, before, before)
			VMOVMSKPS(before, bits.As32())
			SHLQ(U8(8), same)
			ORQ(bits, same)
		}
	}
	TESTQ(U32(1), column)
	JNZ(odd)
	half(0x55)
	JMP(done)
	Label(string(odd))
	half(0xaa)
	Label(string(done))
	NOTQ(same)
	ORQ(same, t.touched.Idx(column, 8))
	ORQ(same, t.changed)
}

func project() {
	TEXT("projectAVX2", NOSPLIT, "func(y, u, steps, terms []byte, touched *byte)")
	t := newTile()
	t.eachStep(func(column reg.Register) {
		t.sums = nil
		for range stripVectors {
			t.sums = append(t.sums, t.lanes(stepBias))
		}
		t.addTerms(t.y, t.field(stepTermsY), 0)
		shift := t.lanes(stepShift)
		for _, sum := range t.sums {
			VPSRAVD(shift, sum, sum)
		}
		t.store(column)
	})
	finish()
}

func sweep() {
	TEXT("sweepAVX2", NOSPLIT, "func(y, u, yv, steps, terms []byte, touched *byte) bool")
	t, yv := newTile(), slice("yv")
	t.eachStep(func(column reg.Register) {
		t.sums = nil
		a := stripAt(yv, column, 0)
		for i := range stripVectors {
			t.sums = append(t.sums, load(a.Offset(i*vector)))
		}
		current, next := newLabel("current"), newLabel("next")
		count := t.field(stepTermsY)
		TESTQ(count, count)
		JZ(current)
		t.addTerms(t.y, count, 0)
		for i, sum := range t.sums {
			VMOVDQU(sum, a.Offset(i*vector))
		}
		Label(string(current))
		t.addTerms(t.u, t.field(stepLowU), 0)
		t.addTerms(t.u, t.field(stepHighU), 16)

		priced, live, decided := newLabel("priced"), newLabel("live"), newLabel("decided")
		CMPL(t.step.Offset(stepNearest), U8(0))
		JE(priced)
		t.round()
		JMP(decided)

		Label(string(priced))
		t.silence(live)
		t.skipIfZero(column, next)
		Label(string(live))
		divide := divider(t.step)
		for _, target := range t.sums {
			divide(target)
		}

		Label(string(decided))
		t.store(column)
		Label(string(next))
	})
	result := GP8()
	TESTQ(t.changed, t.changed)
	SETNE(result)
	Store(result, ReturnIndex(0))
	finish()
}

// round is the whole division for a step that is marked nearest.
func (t *tile) round() {
	inverse := t.lanes(stepInverse)
	for _, target := range t.sums {
		VCVTDQ2PS(target, target)
		VMULPS(inverse, target, target)
		VCVTPS2DQ(target, target)
	}
}

// silence zeroes the dead targets, and jumps if any other is left.
func (t *tile) silence(live LabelRef) {
	top := YMM()
	VPCMPEQD(top, top, top)
	VPSLLD(U8(31), top, top)
	from, span := xor(top, t.lanes(stepDeadFrom)), xor(top, t.lanes(stepDeadSpan))
	left := zeros(1)[0]
	for _, target := range t.sums {
		v := apply(VPSUBD, from, target)
		VPCMPGTD(span, v, v)
		VPAND(v, target, target)
		VPOR(v, left, left)
	}
	VPTEST(left, left)
	JNZ(live)
}

// skipIfZero jumps if the column's strip of U holds only zeros.
func (t *tile) skipIfZero(column reg.Register, skip LabelRef) {
	strip := stripAt(t.u, column, 1)
	v := load(strip)
	for i := 1; i < stripVectors; i++ {
		VPOR(strip.Offset(i*vector), v, v)
	}
	VPTEST(v, v)
	JZ(skip)
}

// divider returns the step's division, which leaves a zero target as it is. It
// takes the quotient in float32, then corrects it to the exact one.
func divider(step Mem) func(target reg.VecVirtual) {
	bias, divisor, inverse := broadcast(step.Offset(stepBias)), broadcast(step.Offset(stepDivisor)), broadcast(step.Offset(stepInverse))
	return func(target reg.VecVirtual) {
		n, q := YMM(), YMM()
		VPABSD(target, n)
		VPADDD(bias, n, n)
		VCVTDQ2PS(n, q)
		VMULPS(inverse, q, q)
		VCVTTPS2DQ(q, q)
		VPADDD(apply(VPCMPGTD, n, apply(VPMULLD, divisor, q)), q, q)
		VPSIGND(target, q, target)
	}
}
