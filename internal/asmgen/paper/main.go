// Command paper generates the AVX2 loops of package paper. Each has a plain twin
// in that package's kernels.go, which says what it computes.
package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

//go:generate go run . -out ../../profile/paper/kernels_amd64.s -stubs ../../profile/paper/stubs_amd64.go -pkg paper

const (
	vectorBytes = 32
	patchBytes  = 64 * 2
)

func main() {
	ConstraintExpr("amd64,!purego")
	cutPatches()
	paintPatches()
	sumTaps()
	transpose()
	nameSymbols()
	decodeEntries()
	Generate()
}

func cutPatches() {
	function("cutPatchesAVX2", "y *int16, pix *byte, stride, count int")
	y, pix, count := param("y"), param("pix"), param("count")
	rows, centre := patchRows(pix, param("stride")), load(words(128))
	Label("patch")
	for r, row := range rows() {
		samples := XMM()
		VPMOVZXBW(row, samples)
		VPSUBW(centre.AsX(), samples, samples)
		VMOVDQU(samples, Mem{Base: y, Disp: 16 * r})
	}
	ADDQ(U32(patchBytes), y)
	ADDQ(U8(8), pix)
	repeat("patch", count)
	finish()
}

func paintPatches() {
	function("paintPatchesAVX2", "pix *byte, stride, count int, u *int16, step int, v *int16, rank int")
	pix, count, u, step := param("pix"), param("count"), param("u"), param("step")
	rows, centre := patchRows(pix, param("stride")), load(words(0x8080))
	Label("patch")
	sums, entry, column, rank := zeros(4), GP64(), param("v"), param("rank")
	MOVQ(u, entry)
	Label("column")
	weight := YMM()
	VPBROADCASTW(Mem{Base: entry}, weight)
	addProducts(sums, weight, Mem{Base: column})
	LEAQ(Mem{Base: entry, Index: step, Scale: 2}, entry)
	ADDQ(U32(patchBytes), column)
	repeat("column", rank)

	to := rows()
	for half := range 2 {
		// Packing leaves rows 0 and 2 in the low lane, and 1 and 3 in the high one.
		even, odd := sums[2*half], XMM()
		VPACKSSWB(sums[2*half+1], even, even)
		VPXOR(centre, even, even)
		VEXTRACTI128(U8(1), even, odd)
		VMOVQ(even.AsX(), to[4*half])
		VMOVQ(odd, to[4*half+1])
		VMOVHPS(even.AsX(), to[4*half+2])
		VMOVHPS(odd, to[4*half+3])
	}
	ADDQ(U8(2), u)
	ADDQ(U8(8), pix)
	repeat("patch", count)
	finish()
}

func sumTaps() {
	function("sumTapsAVX2", "sums *int16, blocks int, cells *int16, taps *int32, count int")
	out, blocks, cells := param("sums"), param("blocks"), param("cells")
	Label("block")
	sums, tap, count := zeros(2), param("taps"), param("count")
	Label("tap")
	offset, weight := GP64(), YMM()
	MOVLQSX(Mem{Base: tap}, offset)
	VPBROADCASTD(Mem{Base: tap, Disp: 4}, weight)
	addProducts(sums, weight, Mem{Base: cells, Index: offset, Scale: 2})
	ADDQ(U8(8), tap)
	repeat("tap", count)

	for i, sum := range sums {
		VMOVDQU(sum, Mem{Base: out, Disp: vectorBytes * i})
	}
	ADDQ(U8(2*vectorBytes), out)
	ADDQ(U8(2*vectorBytes), cells)
	repeat("block", blocks)
	finish()
}

// transpose turns one block of 8x8 words. Its strides are in bytes.
func transpose() {
	function("transposeAVX2", "to *int16, toStride int, from *int16, fromStride int")
	var rows []VecVirtual
	for _, row := range patchRows(param("from"), param("fromStride"))() {
		rows = append(rows, XMM())
		VMOVDQU(row, rows[len(rows)-1])
	}
	// Three perfect shuffles of rows four apart are a transposition.
	for range 3 {
		var next []VecVirtual
		for i := range 4 {
			low, high := XMM(), XMM()
			VPUNPCKLWD(rows[i+4], rows[i], low)
			VPUNPCKHWD(rows[i+4], rows[i], high)
			next = append(next, low, high)
		}
		rows = next
	}
	for i, row := range patchRows(param("to"), param("toStride"))() {
		VMOVDQU(rows[i], row)
	}
	RET()
}

// patchRows returns a function that emits the addresses of the patch at pix.
func patchRows(pix, stride Register) func() []Mem {
	three := GP64()
	LEAQ(Mem{Base: stride, Index: stride, Scale: 2}, three)
	return func() (rows []Mem) {
		lower := GP64()
		LEAQ(Mem{Base: pix, Index: stride, Scale: 4}, lower)
		for _, base := range []Register{pix, lower} {
			rows = append(rows, Mem{Base: base}, Mem{Base: base, Index: stride, Scale: 1},
				Mem{Base: base, Index: stride, Scale: 2}, Mem{Base: base, Index: three, Scale: 1})
		}
		return rows
	}
}

func addProducts(sums []VecVirtual, weight VecVirtual, from Mem) {
	for i, sum := range sums {
		VPADDW(op(VPMULLW, from.Offset(vectorBytes*i), weight), sum, sum)
	}
}

func function(name, params string) {
	TEXT(name, NOSPLIT, "func("+params+")")
	Pragma("noescape")
}

func finish() {
	VZEROUPPER()
	RET()
}

func repeat(label string, count Register) {
	DECQ(count)
	JNZ(LabelRef(label))
}

func param(name string) GPVirtual {
	r := GP64()
	Load(Param(name), r)
	return r
}

func zeros(n int) (vectors []VecVirtual) {
	for range n {
		v := YMM()
		VPXOR(v, v, v)
		vectors = append(vectors, v)
	}
	return vectors
}

func load(m Mem) VecVirtual {
	v := YMM()
	VMOVDQU(m, v)
	return v
}

// op emits an instruction and returns its result, in a new register. The
// operands are in Go's order: op(VPSUBW, a, b) is b − a.
func op(instruction func(...Op), operands ...Op) VecVirtual {
	out := YMM()
	instruction(append(operands, out)...)
	return out
}

var constants = map[[16]uint16]Mem{}

func constant(lanes [16]uint16) Mem {
	if _, ok := constants[lanes]; !ok {
		constants[lanes] = GLOBL(fmt.Sprint("vector", len(constants)), RODATA|NOPTR)
		for i := 0; i < len(lanes); i += 4 {
			DATA(2*i, U64(lanes[i])|U64(lanes[i+1])<<16|U64(lanes[i+2])<<32|U64(lanes[i+3])<<48)
		}
	}
	return constants[lanes]
}

// words returns a vector in memory with x in every lane.
func words(x uint16) Mem {
	var lanes [16]uint16
	for i := range lanes {
		lanes[i] = x
	}
	return constant(lanes)
}
