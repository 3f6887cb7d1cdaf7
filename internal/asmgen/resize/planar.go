package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// planar emits the functions of resize.Scaler. They keep a sample in each
// 32-bit lane, where a whole weight fits, and have no negative weights.
func planar() {
	for taps := 2; taps <= 5; taps++ {
		scaleNear(taps)
	}
	scaleFar()
	blendDown()
}

const (
	vectorBytes = 32
	// prefetchAhead reaches the rows that follow in a batch, which is in no cache.
	prefetchAhead = 512
)

func parameter(name string) Register { return Load(Param(name), GP64()) }

// channelAt addresses channel c of three that lie pitch bytes apart.
func channelAt(base, pitch Register, c int) Mem {
	if c == 0 {
		return Mem{Base: base}
	}
	return Mem{Base: base, Index: pitch, Scale: uint8(c)}
}

// eachVector emits a loop that stores what sums gives for each of the three channels, and the return.
func eachVector(sums func(rounding VecVirtual) [3]VecVirtual) {
	dst, dstPitch, left := parameter("dst"), parameter("dstPitch"), parameter("vectors")
	SHLQ(U8(2), dstPitch)
	rounding := half(YMM())
	Label("vector")
	for c, sum := range sums(rounding) {
		VPSRLD(U8(fraction), sum, sum)
		VMOVDQU(sum, channelAt(dst, dstPitch, c))
	}
	ADDQ(U8(vectorBytes), dst)
	DECQ(left)
	JNZ(LabelRef("vector"))
	VZEROUPPER()
	RET()
}

// scaleNear takes a tap of eight kernels from one load. Loading a pixel further on gives the next tap.
func scaleNear(taps int) {
	TEXT(fmt.Sprintf("scaleNear%dAVX2", taps), NOSPLIT,
		"func(dst *int32, dstPitch int, src *byte, pitch int, loads, shuffles, weights *int32, vectors int)")
	Pragma("noescape")
	src, pitch := parameter("src"), parameter("pitch")
	loads, shuffles, weights := parameter("loads"), parameter("shuffles"), parameter("weights")
	eachVector(func(rounding VecVirtual) [3]VecVirtual {
		from, shuffle := GP64(), YMM()
		MOVLQSX(Mem{Base: loads}, from)
		ADDQ(src, from)
		VMOVDQU(Mem{Base: shuffles}, shuffle)
		sums := [3]VecVirtual{rounding, rounding, rounding}
		for tap := range taps {
			weight := YMM()
			VMOVDQU(Mem{Base: weights, Disp: tap * vectorBytes}, weight)
			for c := range sums {
				v := YMM()
				VBROADCASTI128(channelAt(from, pitch, c).Offset(tap), v)
				VPSHUFB(shuffle, v, v)
				VPMULLD(weight, v, v)
				VPADDD(sums[c], v, v)
				sums[c] = v
			}
		}
		ADDQ(U8(4), loads)
		ADDQ(U8(vectorBytes), shuffles)
		ADDQ(U32(taps*vectorBytes), weights)
		return sums
	})
}

// scaleFar gathers a group of four taps for each of eight kernels.
func scaleFar() {
	TEXT("scaleFarAVX2", NOSPLIT, "func(dst *int32, dstPitch int, src *byte, pitch int, first, weights *int32, groups, vectors int)")
	Pragma("noescape")
	pitch, first, weights := parameter("pitch"), parameter("first"), parameter("weights")
	lowByte := YMM()
	VPCMPEQD(lowByte, lowByte, lowByte)
	VPSRLD(U8(24), lowByte, lowByte)
	eachVector(func(rounding VecVirtual) (sums [3]VecVirtual) {
		from, left, offsets := parameter("src"), parameter("groups"), YMM()
		VMOVDQU(Mem{Base: first}, offsets)
		for c := range sums {
			sums[c] = YMM()
			VMOVDQU(rounding, sums[c])
		}
		Label("group")
		for c, sum := range sums {
			row, all, four := GP64(), YMM(), zeroed(YMM())
			LEAQ(channelAt(from, pitch, c), row)
			VPCMPEQD(offsets, offsets, all)
			VPGATHERDD(all, Mem{Base: row, Index: offsets, Scale: 1}, four)
			for tap := range 4 {
				v := YMM()
				VPSRLD(U8(8*tap), four, v)
				VPAND(lowByte, v, v)
				VPMULLD(Mem{Base: weights, Disp: tap * vectorBytes}, v, v)
				VPADDD(v, sum, sum)
			}
		}
		ADDQ(U8(4), from)
		ADDQ(U32(4*vectorBytes), weights)
		DECQ(left)
		JNZ(LabelRef("group"))
		ADDQ(U8(vectorBytes), first)
		// The rounding of thousands of weights can add up to more than one.
		most := YMM()
		VPSLLD(U8(fraction), lowByte, most)
		for _, sum := range sums {
			VPMINUD(most, sum, sum)
		}
		return sums
	})
}

// blendDown makes three channels of n bytes from count rows of a ring of the given
// size. n is at least one step, and a channel's last step overlaps the one before.
// Crops for training mostly have two or three rows, so those have loops of their own.
func blendDown() {
	inOrder := constant("packedOrder", 0x0703060205010400, 0)
	TEXT("blendDownAVX2", NOSPLIT, "func(dst *byte, dstPitch, n int, ring *int32, pitch, size, start int, weights *int32, count int)")
	Pragma("noescape")
	dst, last, channel, channels := parameter("dst"), parameter("n"), parameter("ring"), GP64()
	x, column := GP64(), GP64()
	SUBQ(U8(vectorBytes), last)
	MOVQ(U32(3), channels)
	rounding, order := half(YMM()), YMM()
	VPMOVZXBD(inOrder, order)

	nextRow := func(row Register) {
		pitch, zero := parameter("pitch"), GP64()
		LEAQ(Mem{Base: pitch, Index: pitch, Scale: 2}, pitch)
		ADDQ(pitch, row)
		XORQ(zero, zero)
		CMPQ(row, parameter("size"))
		CMOVQEQ(zero, row)
	}
	addRow := func(sums *[4]VecVirtual, row Register, weight VecVirtual) {
		for i, sum := range sums {
			v := YMM()
			VPMULLD(Mem{Base: column, Index: row, Scale: 4, Disp: i * vectorBytes}, weight, v)
			VPADDD(v, sum, sum)
		}
	}
	eachStep := func(label string, addRows func(sums *[4]VecVirtual)) {
		Label(label + "Channel")
		XORQ(x, x)
		Label(label)
		CMPQ(x, last)
		CMOVQGT(last, x)
		LEAQ(Mem{Base: channel, Index: x, Scale: 4}, column)
		sums := [4]VecVirtual{YMM(), YMM(), YMM(), YMM()}
		for _, sum := range sums {
			VMOVDQU(rounding, sum)
		}
		PREFETCHT0(Mem{Base: dst, Index: x, Scale: 1, Disp: prefetchAhead})
		addRows(&sums)
		for _, sum := range sums {
			VPSRLD(U8(fraction), sum, sum)
		}
		VPACKUSDW(sums[1], sums[0], sums[0])
		VPACKUSDW(sums[3], sums[2], sums[2])
		VPACKUSWB(sums[2], sums[0], sums[0])
		VPERMD(sums[0], order, sums[0])
		VMOVDQU(sums[0], Mem{Base: dst, Index: x, Scale: 1})
		CMPQ(x, last)
		LEAQ(Mem{Base: x, Disp: vectorBytes}, x)
		JLT(LabelRef(label))

		ADDQ(parameter("dstPitch"), dst)
		LEAQ(Mem{Base: channel, Index: parameter("pitch"), Scale: 4}, channel)
		DECQ(channels)
		JNZ(LabelRef(label + "Channel"))
		VZEROUPPER()
		RET()
	}

	for count := 2; count <= 3; count++ {
		CMPQ(parameter("count"), U8(count))
		JNE(LabelRef(fmt.Sprint("not", count)))
		row, table := parameter("start"), parameter("weights")
		rows, weights := make([]Register, count), make([]VecVirtual, count)
		for i := range rows {
			rows[i], weights[i] = GP64(), YMM()
			MOVQ(row, rows[i])
			VPBROADCASTD(Mem{Base: table, Disp: i * vectorBytes}, weights[i])
			nextRow(row)
		}
		eachStep(fmt.Sprint("stepOf", count), func(sums *[4]VecVirtual) {
			for i := range rows {
				addRow(sums, rows[i], weights[i])
			}
		})
		Label(fmt.Sprint("not", count))
	}
	eachStep("step", func(sums *[4]VecVirtual) {
		row, weights, left, weight := parameter("start"), parameter("weights"), parameter("count"), YMM()
		Label("tap")
		VPBROADCASTD(Mem{Base: weights}, weight)
		addRow(sums, row, weight)
		nextRow(row)
		ADDQ(U8(vectorBytes), weights)
		DECQ(left)
		JNZ(LabelRef("tap"))
	})
}
