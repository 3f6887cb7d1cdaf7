package jpeg

import "math"

// The inverse DCT (A.3.3) works in 16 bits, with five of them for fractions of a level.
// Writing cN for cos(N pi/16), one dimension of it is
//
//	out[x] = 1/2 sum over u of C(u) in[u] cos((2x+1) u pi/16),  C(0) = c4, else 1.
//
// Inputs u and 8-u always meet in a rotation. Its cosine is taken out and
// applied beforehand, in both dimensions at once, which leaves only tangents:
// eight multiplications for eight points. None of these scales is under c4, so
// rounding errors are not amplified. The arithmetic wraps, which only damaged
// coefficients make it do.
//
// The mean of outputs 2i and 2i+1 has the terms cu cos((2i+1) u pi/8), in which
// u and 8-u differ only by sign and u = 4 vanishes. So a half-size block is a
// four-point transform of in[u] - in[8-u], with other scales applied beforehand.
const (
	fractionBits = 5
	levelShift   = 128<<fractionBits + 1<<(fractionBits-1) // which also rounds

	// These have 15 fraction bits.
	tan1 = 6518
	tan2 = 13573
	tan3 = 21895
	cos4 = 23170
)

var fullScales, halfScales = func() (full, half [64]int16) {
	const c1, c2, c3, c4, c5, c6, c7 = 0.98078528, 0.92387953, 0.83146961, 0.70710678, 0.55557023, 0.38268343, 0.19509032
	f := [8]float64{c4, c1, c2, c3, c4, c3, c2, c1}
	h := [8]float64{c4, c1 * c2, c2 * c4, c3 * c2, 0, c5 * c2, c6 * c4, c7 * c2}
	for i := range 64 {
		full[i], half[i] = int16(math.Round(f[i/8]*f[i%8]*(1<<15))), int16(math.Round(h[i/8]*h[i%8]*(1<<15)))
	}
	return full, half
}()

// quantizerStep reads a quantization table as the file has it (B.2.4.1). The step
// is scaled for the fraction bits, less the two halvings of the transform.
func quantizerStep(table []byte, k int) int16 {
	step := int(table[k])
	if len(table) > 64 {
		step = uint16At(table[2*k:])
	}
	return int16(step << (fractionBits - 2))
}

func (c *component) setSteps(table []byte) {
	for k, place := range zigzag[:64] {
		c.steps[place/16*8+place%8] = quantizerStep(table, k)
	}
}

// transform writes n blocks to the plane, the first at column x and row y of
// blocks. Those that only pad an MCU are left out.
func (c *component) transform(src blocks, x, y, n int) {
	if n = min(n, divideUp(c.width, 8)-x); n <= 0 || 8*y >= c.height {
		return
	}
	switch {
	case c.reducer != nil:
		c.reducer.reduce(src, x, y, n)
	case c.halved:
		halfIDCT(c.plane.Row(4 * y)[4*x:], c.plane.Stride, src, n, &c.steps)
	default:
		fullIDCT(c.plane.Row(8 * y)[8*x:], c.plane.Stride, src, n, &c.steps)
	}
}

func scale(v, factor int16) int16 { return int16((int32(v)*int32(factor) + 1<<14) >> 15) }

// levels clamps the outputs, by their bits above the fraction.
var levels = func() (table [1 << (16 - fractionBits)]byte) {
	for i := range len(table) / 2 {
		table[i] = byte(min(i, 255))
	}
	return table
}()

func level(v int16) byte { return levels[uint16(v+levelShift)>>fractionBits] }

func eightPoints(in0, in1, in2, in3, in4, in5, in6, in7 int16) (_, _, _, _, _, _, _, _ int16) {
	sum, difference := in0+in4, in0-in4
	p26, m26 := in2+scale(in6, tan2), scale(in2, tan2)-in6
	e0, e1, e2, e3 := sum+p26, difference+m26, difference-m26, sum-p26

	p17, m17 := in1+scale(in7, tan1), scale(in1, tan1)-in7
	p35, m35 := in3+scale(in5, tan3), in5-scale(in3, tan3)
	a, b := p17-p35, m17-m35
	o0, o1, o2, o3 := p17+p35, scale(a+b, cos4), scale(a-b, cos4), m17+m35
	return e0 + o0, e1 + o1, e2 + o2, e3 + o3, e3 - o3, e2 - o2, e1 - o1, e0 - o0
}

func fourMeans(in0, in1, in2, in3, in5, in6, in7 int16) (_, _, _, _ int16) {
	in1, in2, in3 = in1-in7, in2-in6, in3-in5
	e0, e1 := in0+in2, in0-in2
	o0, o1 := in1+scale(in3, tan2), scale(in1, tan2)-in3
	return e0 + o0, e1 + o1, e1 - o1, e0 - o0
}

// zeroRow reports whether all coefficients of vertical frequency v are zero.
func (b *block) zeroRow(v int) bool {
	return b[v]|b[16+v]|b[32+v]|b[48+v]|b[64+v]|b[80+v]|b[96+v]|b[112+v] == 0
}

func fullIDCTPlain(dst []byte, stride int, src blocks, n int, steps *[64]int16) {
	for i := range n {
		b := wholeBlocks.block(src, i)
		var t [8][8]int16
		for v := range 8 {
			if b.zeroRow(v) {
				continue
			}
			in := func(u int) int16 { return scale(b[16*u+v]*steps[8*u+v], fullScales[8*u+v]) }
			t[0][v], t[1][v], t[2][v], t[3][v], t[4][v], t[5][v], t[6][v], t[7][v] =
				eightPoints(in(0), in(1), in(2), in(3), in(4), in(5), in(6), in(7))
		}
		for x := range t {
			c := &t[x]
			c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7] = eightPoints(c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7])
		}
		for y := range 8 {
			row := (*[8]byte)(dst[y*stride+8*i:])
			for x := range row {
				row[x] = level(t[x][y])
			}
		}
	}
}

func halfIDCTPlain(dst []byte, stride int, src blocks, n int, steps *[64]int16) {
	for i := range n {
		b := wholeBlocks.block(src, i)
		var t [4][8]int16
		for v := range 8 {
			if b.zeroRow(v) {
				continue
			}
			in := func(u int) int16 { return scale(b[16*u+v]*steps[8*u+v], halfScales[8*u+v]) }
			t[0][v], t[1][v], t[2][v], t[3][v] = fourMeans(in(0), in(1), in(2), in(3), in(5), in(6), in(7))
		}
		for x := range t {
			c, column := &t[x], dst[4*i+x:]
			y0, y1, y2, y3 := fourMeans(c[0], c[1], c[2], c[3], c[5], c[6], c[7])
			column[0], column[stride], column[2*stride], column[3*stride] = level(y0), level(y1), level(y2), level(y3)
		}
	}
}
