package lapped

// The kernels work on strips, eight values wide for each of n patches.

// mul multiplies by a constant with 15 fraction bits, and rounds.
func mul(x, c int16) int16 { return int16((int32(x)*int32(c) + 1<<14) >> 15) }

// widenPlain centres and scales n pixels. The kernel rounds n up to 32.
func widenPlain(dst []int16, src []byte, n int) {
	for i, pixel := range src[:n] {
		dst[i] = (int16(pixel) - 128) << FractionBits
	}
}

// narrowPlain rounds n values to pixels in each of eight rows. The kernel rounds n up to 32.
func narrowPlain(dst []byte, src []int16, dstStride, stride, n int) {
	for y := range 8 {
		row := dst[y*dstStride:][:n]
		for i, sample := range src[y*stride:][:n] {
			row[i] = byte(min(max(mul(sample, 1<<(15-FractionBits))+128, 0), 255))
		}
	}
}

// filterPlain filters between the four rows at before and the four at after.
func filterPlain(before, after []int16, stride, n int, f *borderFilter) {
	for x := range 8 * n {
		var d [4]int16
		for i := range d {
			d[i] = before[(3-i)*stride+x] - after[i*stride+x]
		}
		for i := range f {
			change := mul(d[0], f[i][0]) + mul(d[1], f[i][1]) + mul(d[2], f[i][2]) + mul(d[3], f[i][3])
			before[(3-i)*stride+x] += change
			after[i*stride+x] -= change
		}
	}
}

// analyseDownPlain takes the cosine transform of each column and transposes each patch.
func analyseDownPlain(strip []int16, stride, n int) {
	for left := 0; left < 8*n; left += 8 {
		var patch [8][8]int16
		for x := range patch {
			readColumn(&patch[x], strip[left+x:], stride)
			analyse(&patch[x])
		}
		for x := range patch {
			*(*[8]int16)(strip[x*stride+left:]) = patch[x]
		}
	}
}

// analyseAcrossPlain finishes the transform of transposed patches, and writes them as rows of y.
func analyseAcrossPlain(y, strip []int16, stride, n int) {
	for i := range n {
		var patch [8][8]int16
		for down := range patch {
			readColumn(&patch[down], strip[8*i+down:], stride)
			analyse(&patch[down])
		}
		row := (*[64]int16)(y[64*i:])
		for k := range row {
			row[k] = patch[Columns[k].Down&7][Columns[k].Across&7]
		}
	}
}

// synthesiseAcrossPlain undoes analyseAcross.
func synthesiseAcrossPlain(strip, y []int16, stride, n int) {
	for i := range n {
		var patch [8][8]int16
		for k, entry := range (*[64]int16)(y[64*i:]) {
			patch[Columns[k].Down&7][Columns[k].Across&7] = entry
		}
		for down := range patch {
			if patch[down] != [8]int16{} {
				synthesise(&patch[down])
			}
			writeColumn(strip[8*i+down:], stride, &patch[down])
		}
	}
}

// synthesiseDownPlain undoes analyseDown.
func synthesiseDownPlain(strip []int16, stride, n int) {
	for left := 0; left < 8*n; left += 8 {
		var patch [8][8]int16
		for x := range patch {
			patch[x] = [8]int16(strip[x*stride+left:])
			synthesise(&patch[x])
		}
		for x := range patch {
			writeColumn(strip[left+x:], stride, &patch[x])
		}
	}
}

func readColumn(column *[8]int16, from []int16, stride int) {
	for i := range column {
		column[i] = from[i*stride]
	}
}

func writeColumn(to []int16, stride int, column *[8]int16) {
	for i, sample := range column {
		to[i*stride] = sample
	}
}

// analyse is the 8-point DCT-II, split once into its even and odd halves.
func analyse(x *[8]int16) {
	c := &cosines
	s0, s1, s2, s3 := x[0]+x[7], x[1]+x[6], x[2]+x[5], x[3]+x[4]
	x[1], x[3], x[5], x[7] = oddHalf(x[0]-x[7], x[1]-x[6], x[2]-x[5], x[3]-x[4])
	outer, inner := mul(s0+s3, c[4]), mul(s1+s2, c[4])
	x[0], x[4] = outer+inner, outer-inner
	x[2], x[6] = mul(s0-s3, c[2])+mul(s1-s2, c[6]), mul(s0-s3, c[6])-mul(s1-s2, c[2])
}

// synthesise is the inverse of analyse, up to rounding.
func synthesise(x *[8]int16) {
	c := &cosines
	mean, wave := mul(x[0], c[4]), mul(x[4], c[4])
	outer, inner := mul(x[2], c[2])+mul(x[6], c[6]), mul(x[2], c[6])-mul(x[6], c[2])
	s0, s1, s2, s3 := mean+wave+outer, mean-wave+inner, mean-wave-inner, mean+wave-outer
	d0, d1, d2, d3 := oddHalf(x[1], x[3], x[5], x[7])
	*x = [8]int16{s0 + d0, s1 + d1, s2 + d2, s3 + d3, s3 - d3, s2 - d2, s1 - d1, s0 - d0}
}

// oddHalf multiplies by a symmetric matrix, so it serves both directions.
func oddHalf(a, b, c, d int16) (_, _, _, _ int16) {
	c1, c3, c5, c7 := cosines[1], cosines[3], cosines[5], cosines[7]
	return mul(a, c1) + mul(b, c3) + mul(c, c5) + mul(d, c7),
		mul(a, c3) - mul(b, c7) - mul(c, c1) - mul(d, c5),
		mul(a, c5) - mul(b, c1) + mul(c, c7) + mul(d, c3),
		mul(a, c7) - mul(b, c5) + mul(c, c3) - mul(d, c1)
}
