package main

import (
	"slices"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// A pair holds 32 pixels as words: the first, third and so on, then the others.
type pair [2]VecVirtual

// interpolate returns sixteen times the chroma of the 32 pixels between 17 half-size samples, plus bias.
func interpolate(near, far, index Register, bias Op) pair {
	var columns pair
	for i := range columns {
		n, f := YMM(), YMM()
		VPMOVZXBW(at(near, index, i), n)
		VPMOVZXBW(at(far, index, i), f)
		columns[i] = op(VPADDW, op(VPADDW, n, n), op(VPADDW, n, f))
	}
	sum := op(VPADDW, bias, op(VPADDW, columns[0], columns[1]))
	for i, c := range columns {
		columns[i] = op(VPADDW, sum, op(VPADDW, c, c))
	}
	return columns
}

// A pixelForm stores 32 pixels from their red, green and blue. Each 16 bytes of
// those hold the first, third and so on of 16 pixels, and then the others.
type pixelForm struct {
	name    string
	outputs []string
	store   func(dst []Register, i position, channels [3]VecVirtual)
}

var pixelForms = []pixelForm{
	{"Triples", []string{"dst"}, func(dst []Register, i position, channels [3]VecVirtual) {
		storeTriples(dst[0], i, channels, func(pixel int) int { return pixel%2*8 + pixel/2 })
	}},
	{"Quads", []string{"dst"}, storeQuads},
	{"Planes", []string{"red", "green", "blue"}, storePlanes},
}

// start begins a function that takes the form's outputs and then the inputs.
func (f pixelForm) start(name string, inputs ...string) (dst, src []Register) {
	p := function(name+f.name+"AVX2", slices.Concat(f.outputs, inputs)...)
	return p[:len(f.outputs)], p[len(f.outputs):]
}

func inOrder() Mem { return bytes(func(i int) int { return i%2*8 + i/2 }) }

func pack420(form pixelForm) {
	dst, p := form.start("pack420", "luma", "cbNear", "cbFar", "crNear", "crFar")
	centre := load(words(-2048))
	eachStep(32, func(i position) {
		form.store(dst, i, toRGB(at(p[0], i.x, 0), interpolate(p[1], p[2], i.half, centre), interpolate(p[3], p[4], i.half, centre)))
	})
}

func pack444(form pixelForm) {
	dst, p := form.start("pack444", "luma", "cb", "cr")
	sign := load(words(0x8080))
	eachStep(32, func(i position) {
		widen := func(plane Register) pair {
			v := op(VPXOR, at(plane, i.x, 0), sign)
			return pair{op(VPSRAW, U8(4), op(VPSLLW, U8(8), v)), op(VPSRAW, U8(4), op(VPAND, words(0xff00), v))}
		}
		form.store(dst, i, toRGB(at(p[0], i.x, 0), widen(p[1]), widen(p[2])))
	})
}

func toRGB(lumaAt Mem, cb, cr pair) (channels [3]VecVirtual) {
	both := load(lumaAt)
	var rgb [3]pair
	for i, y := range (pair{op(VPAND, words(0xff), both), op(VPSRLW, U8(8), both)}) {
		mixed := op(VPADDW, cr[i], op(VPMULHRSW, words(15791), cb[i]))
		rgb[0][i] = op(VPADDW, y, op(VPMULHRSW, words(2871), cr[i]))
		rgb[1][i] = op(VPADDW, y, op(VPMULHRSW, words(-1463), mixed))
		rgb[2][i] = op(VPADDW, y, op(VPMULHRSW, words(3629), cb[i]))
	}
	for c := range channels {
		channels[c] = op(VPACKUSWB, rgb[c][1], rgb[c][0])
	}
	return channels
}

func storePlanes(dst []Register, i position, channels [3]VecVirtual) {
	for c, channel := range channels {
		VMOVDQU(op(VPSHUFB, inOrder(), channel), at(dst[c], i.x, 0))
	}
}

func storeQuads(base []Register, i position, channels [3]VecVirtual) {
	r, g, b := op(VPSHUFB, inOrder(), channels[0]), op(VPSHUFB, inOrder(), channels[1]), op(VPSHUFB, inOrder(), channels[2])
	dst := Mem{Base: base[0], Index: i.x, Scale: 4}
	for half, unpack := range []func(...Op){VPUNPCKLBW, VPUNPCKHBW} {
		rg, ba := op(unpack, g, r), op(unpack, words(0xffff), b)
		low, high := op(VPUNPCKLWD, ba, rg), op(VPUNPCKHWD, ba, rg)
		for lane, selector := range []U8{0x20, 0x31} {
			pixels := YMM()
			VPERM2I128(selector, high, low, pixels)
			VMOVDQU(pixels, dst.Offset(64*lane+32*half))
		}
	}
}

func interleave() {
	p := function("interleaveAVX2", "dst", "red", "green", "blue")
	eachStep(32, func(i position) {
		channels := [3]VecVirtual{load(at(p[1], i.x, 0)), load(at(p[2], i.x, 0)), load(at(p[3], i.x, 0))}
		storeTriples(p[0], i, channels, func(pixel int) int { return pixel })
	})
}

// storeTriples finds each of a lane's 16 pixels at the byte that place gives.
func storeTriples(base Register, i position, channels [3]VecVirtual, place func(pixel int) int) {
	dst := at(base, i.triple, 0)
	for third := range 3 {
		var parts [3]VecVirtual
		for c := range parts {
			parts[c] = op(VPSHUFB, bytes(func(i int) int {
				if i += 16 * third; i%3 == c {
					return place(i / 3)
				}
				return -1
			}), channels[c])
		}
		out := op(VPOR, op(VPOR, parts[0], parts[1]), parts[2])
		VMOVDQU(out.AsX(), dst.Offset(16*third))
		VEXTRACTI128(U8(1), out, dst.Offset(48+16*third))
	}
}

func enlarge() {
	p := function("enlargeAVX2", "dst", "near", "far")
	eachStep(32, func(i position) {
		c := interpolate(p[1], p[2], i.half, words(7))
		second := op(VPSRLW, U8(4), op(VPADDW, words(1), c[1]))
		VMOVDQU(op(VPOR, op(VPSRLW, U8(4), c[0]), op(VPSLLW, U8(8), second)), at(p[0], i.x, 0))
	})
}
