package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func pairRows() {
	TEXT("pairRowsAVX2", NOSPLIT, "func(paired *byte, y []int16) int")
	const groupBytes = 128 * vector
	paired, y, count := pointer("paired"), slice("y"), length("y")
	SHRQ(U8(7), count)
	peak := zeros(1)[0]
	repeat(count, func() {
		for chunk := range 4 {
			a, b := load(y.Offset(chunk*vector)), load(y.Offset(rowBytes+chunk*vector))
			VPMAXUW(apply(VPMAXUW, magnitudes(a), magnitudes(b)), peak, peak)
			for half, v := range []reg.VecVirtual{apply(VPUNPCKLWD, b, a), apply(VPUNPCKHWD, b, a)} {
				at := paired.Offset(2*chunk*groupBytes + half*vector/2)
				VMOVDQU(v.AsX(), at)
				VEXTRACTI128(U8(1), v, at.Offset(groupBytes))
			}
		}
		ADDQ(U32(2*rowBytes), y.Base)
		ADDQ(U8(vector), paired.Base)
	})

	Comment("The greatest lane is the complement of the least complement.")
	x, ones, result := XMM(), XMM(), GP64()
	VEXTRACTI128(U8(1), peak, x)
	VPMAXUW(peak.AsX(), x, x)
	VPCMPEQW(x, x, ones)
	VPXOR(ones, x, x)
	VPHMINPOSUW(x, x)
	VPXOR(ones, x, x)
	VPEXTRW(U8(0), x, result.As32())
	Store(result, ReturnIndex(0))
	finish()
}

func magnitudes(v reg.VecVirtual) reg.VecVirtual {
	m := YMM()
	VPABSW(v, m)
	return m
}

func cross() {
	TEXT("crossAVX2", NOSPLIT, "func(sum *int64, a, b []byte)")
	sum, a, b := pointer("sum"), slice("a"), slice("b")
	sums := zeros(8)
	repeat(length("a"), func() {
		columns := load(b)
		for i, s := range sums {
			VPADDD(apply(VPMADDWD, columns, broadcast(a.Offset(4*i))), s, s)
		}
		ADDQ(U8(vector), a.Base)
		ADDQ(U8(vector), b.Base)
	})
	for i, s := range sums {
		addWide(s, sum.Offset(i*64*8), sum.Offset(i*64*8+vector))
	}
	finish()
}

func addRows() {
	TEXT("addRowsAVX2", NOSPLIT, "func(sum *byte, matrix []int16, stride, n int, rows []uint16, weights []int16)")
	sum, matrix, rows, weights := pointer("sum"), slice("matrix"), slice("rows"), slice("weights")
	stride, n, count := Load(Param("stride"), GP64()), Load(Param("n"), GP64()), length("rows")
	SHRQ(U8(1), count)

	for chunks := 4; chunks > 0; chunks-- {
		narrower := newLabel("narrower")
		if chunks > 1 {
			CMPQ(n, U8(16*(chunks-1)))
			JLE(narrower)
		}
		sums := zeros(2 * chunks)
		repeat(count, func() {
			var row [2]Mem
			for i := range row {
				index := GP64()
				MOVWQZX(rows.Offset(2*i), index)
				IMULQ(stride, index)
				row[i] = matrix.Idx(index, 2)
			}
			weight := broadcast(weights)
			for chunk := range chunks {
				a, b := load(row[0].Offset(chunk*vector)), load(row[1].Offset(chunk*vector))
				for half, v := range []reg.VecVirtual{apply(VPUNPCKLWD, b, a), apply(VPUNPCKHWD, b, a)} {
					VPMADDWD(weight, v, v)
					VPADDD(v, sums[2*chunk+half], sums[2*chunk+half])
				}
			}
			ADDQ(U8(4), rows.Base)
			ADDQ(U8(4), weights.Base)
		})
		Comment("Unpacking left columns 0-3 and 8-11 in one vector, and 4-7 and 12-15 in the next.")
		for i, s := range sums {
			at := sum.Offset(i/2*4*vector + i%2*vector)
			addWide(s, at, at.Offset(2*vector))
		}
		finish()
		if chunks > 1 {
			Label(string(narrower))
		}
	}
}
