// Command cosine generates the AVX2 kernels of package cosine.
package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

//go:generate go run . -out ../../profile/cosine/kernels_amd64.s -pkg cosine

const mixBits = 12

func main() {
	ConstraintExpr("amd64,!purego")
	mix()
	scale()
	addColumn()
	nonzeros()
	Generate()
}

// eachRow runs body on each 16 entries of the matrices, which have rows of 64.
func eachRow(names []string, body func(group int, entries []Mem)) {
	var rows []Register
	for _, name := range names {
		rows = append(rows, Load(Param(name).Base(), GP64()))
	}
	n := Load(Param(names[0]).Len(), GP64())
	Label("row")
	for group := range 4 {
		var entries []Mem
		for _, row := range rows {
			entries = append(entries, Mem{Base: row, Disp: 32 * group})
		}
		body(group, entries)
	}
	for _, row := range rows {
		ADDQ(U32(128), row)
	}
	SUBQ(Imm(64), n)
	JG(LabelRef("row"))
	VZEROUPPER()
	RET()
}

func mix() {
	TEXT("mixAVX2", 0, "func(a, b []int16, m *[2][64][2]int16)")
	// Unpacking orders 16 entries as 0-3, 8-11 and 4-7, 12-15; so must the weights be.
	m, weights := Load(Param("m"), GP64()), AllocLocal(512)
	for offset := 0; offset < 512; offset += 64 {
		for half := range 2 {
			w := YMM()
			VBROADCASTI128(Mem{Base: m, Disp: offset + 16*half}, w)
			VINSERTI128(Imm(1), Mem{Base: m, Disp: offset + 16*half + 32}, w, w)
			VMOVDQU(w, weights.Offset(offset+32*half))
		}
	}
	rounding := YMM()
	VPCMPEQD(rounding, rounding, rounding)
	VPSRLD(Imm(31), rounding, rounding)
	VPSLLD(Imm(mixBits-1), rounding, rounding)
	eachRow([]string{"a", "b"}, func(group int, entries []Mem) {
		a, pairs := YMM(), [2]Register{YMM(), YMM()}
		VMOVDQU(entries[0], a)
		VPUNPCKLWD(entries[1], a, pairs[0])
		VPUNPCKHWD(entries[1], a, pairs[1])
		for result, to := range entries {
			sums := [2]Register{YMM(), YMM()}
			for half, sum := range sums {
				VPMADDWD(weights.Offset(256*result+64*group+32*half), pairs[half], sum)
				VPADDD(rounding, sum, sum)
				VPSRAD(Imm(mixBits), sum, sum)
			}
			VPACKSSDW(sums[1], sums[0], sums[0])
			VMOVDQU(sums[0], to)
		}
	})
}

func scale() {
	TEXT("scaleAVX2", NOSPLIT, "func(u []int16, diagonal *[64]int16)")
	diagonal := Load(Param("diagonal"), GP64())
	var factors [4]Register
	for i := range factors {
		factors[i] = YMM()
		VMOVDQU(Mem{Base: diagonal, Disp: 32 * i}, factors[i])
	}
	eachRow([]string{"u"}, func(group int, entries []Mem) {
		x := YMM()
		VPMULLW(entries[0], factors[group], x)
		VMOVDQU(x, entries[0])
	})
}

func addColumn() {
	TEXT("addColumnAMD64", NOSPLIT, "func(to, from []int16, n int, by int16)")
	to, from := Load(Param("to").Base(), GP64()), Load(Param("from").Base(), GP64())
	n, by := Load(Param("n"), GP64()), Load(Param("by"), GP32())
	for _, rows := range []int{8, 1} {
		loop, done := fmt.Sprint("by", rows), fmt.Sprint("done", rows)
		Label(loop)
		CMPQ(n, Imm(uint64(rows)))
		JL(LabelRef(done))
		for row := range rows {
			product := GP32()
			MOVWLZX(Mem{Base: from, Disp: 128 * row}, product)
			IMULL(by, product)
			ADDW(product.As16(), Mem{Base: to, Disp: 128 * row})
		}
		ADDQ(U32(128*rows), to)
		ADDQ(U32(128*rows), from)
		SUBQ(Imm(uint64(rows)), n)
		JMP(LabelRef(loop))
		Label(done)
	}
	RET()
}

func nonzeros() {
	TEXT("nonzerosAVX2", NOSPLIT, "func(used []uint64, u []int16)")
	used, u := Load(Param("used").Base(), GP64()), Load(Param("u").Base(), GP64())
	n, zero := Load(Param("used").Len(), GP64()), YMM()
	VPXOR(zero, zero, zero)
	Label("row")
	for half := range 2 {
		x, mask := YMM(), GP32()
		VMOVDQU(Mem{Base: u, Disp: 64 * half}, x)
		VPACKSSWB(Mem{Base: u, Disp: 64*half + 32}, x, x)
		VPERMQ(Imm(0b11_01_10_00), x, x)
		VPCMPEQB(zero, x, x)
		VPMOVMSKB(x, mask)
		NOTL(mask)
		MOVL(mask, Mem{Base: used, Disp: 4 * half})
	}
	ADDQ(U32(128), u)
	ADDQ(Imm(8), used)
	DECQ(n)
	JG(LabelRef("row"))
	VZEROUPPER()
	RET()
}
