// Command restore generates the AVX2 filter of package restore, which works on
// four patches side by side.
package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

//go:generate go run . -out ../../profile/restore/kernels_amd64.s -pkg restore

const reach = 2

var pairs = [6]struct{ x, y int }{{1, 0}, {0, 1}, {1, 1}, {-1, 1}, {2, 0}, {0, 2}}

func main() {
	ConstraintExpr("amd64,!purego")
	TEXT("filterStripAVX2", 0, "func(dst, src []byte, dstStride, stride, n int, set *byte, clip uint8, busy uint32)")
	dst, src := Load(Param("dst").Base(), GP64()), Load(Param("src").Base(), GP64())
	stride, n := Load(Param("stride"), GP64()), Load(Param("n"), GP64())
	classes, weights := AllocLocal(32), AllocLocal(2*8*32+32)
	aligned := GP64()
	LEAQ(weights.Offset(31), aligned)
	ANDQ(I32(-32), aligned)
	weights = Mem{Base: aligned}
	Label("patches")
	VMOVDQU(classify(newWindow(src, stride)), classes)
	spreadWeights(weights, classes)
	filterRows(dst, newWindow(src, stride), weights)
	ADDQ(Imm(32), src)
	ADDQ(Imm(32), dst)
	SUBQ(Imm(4), n)
	JG(LabelRef("patches"))
	VZEROUPPER()
	RET()
	Generate()
}

// do returns a new register with the result of an instruction.
func do(instruction func(...Op), operands ...Op) Register {
	result := YMM()
	instruction(append(operands, result)...)
	return result
}

func load(from Mem) Register {
	r := YMM()
	VMOVDQU(from, r)
	return r
}

func broadcast(from Register) Register {
	x, y := XMM(), YMM()
	VMOVD(from, x)
	VPBROADCASTD(x, y)
	return y
}

func constant(value uint32) Register {
	r := GP32()
	MOVL(U32(value), r)
	return broadcast(r)
}

// A window addresses the pixels around 32 in a row.
type window struct{ top, middle, stride Register }

func newWindow(src, stride Register) window {
	w := window{GP64(), GP64(), stride}
	MOVQ(src, w.top)
	LEAQ(Mem{Base: src, Index: stride, Scale: reach}, w.middle)
	return w
}

func (w window) at(x, y int) Mem {
	m := Mem{Base: w.middle, Disp: reach + x}
	if y < 0 {
		m.Base, y = w.top, y+reach
	}
	if y > 0 {
		m.Index, m.Scale = w.stride, uint8(y)
	}
	return m
}

// eachRow runs body on the eight rows of the patches.
func (w window) eachRow(label string, body func()) {
	rows := GP64()
	MOVQ(U32(8), rows)
	Label(label)
	body()
	ADDQ(w.stride, w.top)
	ADDQ(w.stride, w.middle)
	DECQ(rows)
	JNZ(LabelRef(label))
}

// classify returns each patch's class in the low half of 64 bits.
func classify(w window) Register {
	var sums [4]Register // across, down, falling, rising
	for i := range sums {
		sums[i] = constant(4)
	}
	w.eachRow("classify", func() {
		here, right, below := load(w.at(0, 0)), load(w.at(1, 0)), load(w.at(0, 1))
		for i, ends := range [4][2]Register{{here, right}, {here, below}, {here, load(w.at(1, 1))}, {right, below}} {
			distances := YMM()
			VPSADBW(ends[0], ends[1], distances)
			VPADDD(distances, sums[i], sums[i])
		}
	})
	greater := func(a, b Register) Register { return do(VPCMPGTD, b, a) } // -1 if so
	times4 := func(a Register) Register { return do(VPSLLD, Imm(2), a) }
	times5 := func(a Register) Register { return do(VPADDD, times4(a), a) }

	class, threshold := constant(0), broadcast(Load(Param("busy"), GP32()))
	activity := do(VPSUBD, constant(8), do(VPADDD, sums[0], sums[1]))
	for range 6 {
		VPSUBD(greater(activity, threshold), class, class)
		VPADDD(threshold, threshold, threshold)
	}
	for i := 0; i < 4; i += 2 {
		grade := func(a, b Register) Register {
			return do(VPADDD, greater(a, do(VPADDD, b, b)), greater(times4(a), times5(b)))
		}
		class = do(VPADDD, constant(2), times5(class))
		VPSUBD(grade(sums[i], sums[i+1]), class, class)
		VPADDD(grade(sums[i+1], sums[i]), class, class)
	}
	return do(VPSLLD, Imm(4), class)
}

// spreadWeights repeats each word of the patches' filters eight times. Unpacking
// puts patches 0 and 2 in the low half of a row, and 1 and 3 in the high half.
func spreadWeights(weights, classes Mem) {
	set := Load(Param("set"), GP64())
	filterOf := func(patch int) Mem {
		offset := GP64()
		MOVLQZX(classes.Offset(8*patch), offset)
		return Mem{Base: set, Index: offset, Scale: 1}
	}
	for half := range 2 {
		filters := YMM()
		VBROADCASTI128(filterOf(half), filters)
		VINSERTI128(Imm(1), filterOf(half+2), filters, filters)
		for i, unpack := range []func(...Op){VPUNPCKLWD, VPUNPCKHWD} {
			doubled := do(unpack, filters, filters)
			for j := range 4 {
				VMOVDQA(do(VPSHUFD, Imm(uint64(0x55*j)), doubled), weights.Offset(32*(8*half+4*i+j)))
			}
		}
	}
}

func filterRows(dst Register, w window, weights Mem) {
	out, outStride := GP64(), Load(Param("dstStride"), GP64())
	MOVQ(dst, out)
	clipByte := GP32()
	IMUL3L(U32(0x01010101), Load(Param("clip"), clipByte), clipByte)
	clip, offset, zero, scale := broadcast(clipByte), constant(0x80808080), constant(0), constant(0x00800080)
	unpack := [2]func(...Op){VPUNPCKLBW, VPUNPCKHBW}
	weight := func(half, i int) Mem { return weights.Offset(32 * (8*half + i)) }
	w.eachRow("filter", func() {
		centre := load(w.at(0, 0))
		low, high := do(VPSUBUSB, clip, centre), do(VPADDUSB, clip, centre)
		// Modulo 256, this turns the sum of two clipped pixels into 128 plus their differences.
		origin := do(VPSUBB, do(VPADDB, centre, centre), offset)
		sums := [2]Register{load(weight(0, 7)), load(weight(1, 7))}
		for i, pair := range pairs {
			a, b := load(w.at(pair.x, pair.y)), load(w.at(-pair.x, -pair.y))
			mean := do(VPAVGB, a, b)
			for _, pixel := range []Register{a, b} {
				VPMAXUB(low, pixel, pixel)
				VPMINUB(high, pixel, pixel)
			}
			clipped := do(VPADDB, origin, do(VPADDB, a, b))
			for half, sum := range sums {
				VPADDW(do(VPMADDUBSW, weight(half, i), do(unpack[half], mean, clipped)), sum, sum)
			}
		}
		for half, sum := range sums {
			pixels := do(unpack[half], zero, centre)
			VPADDW(do(VPMULLW, weight(half, 6), pixels), sum, sum)
			VPMULHRSW(scale, sum, sum)
			VPADDW(pixels, sum, sum)
		}
		VMOVDQU(do(VPACKUSWB, sums[1], sums[0]), Mem{Base: out})
		ADDQ(outStride, out)
	})
}
