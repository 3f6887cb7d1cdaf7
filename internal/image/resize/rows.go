package resize

// A rowScaler has the kernels that scale a row across, also in the form that vector code takes.
type rowScaler struct {
	kernels  []kernel
	channels int
	groups   []tapGroup
	reach    int // how many bytes of a row the vector code reads, which is a little beyond the taps
}

const groupTaps = 4

// A tapGroup holds four weights. One has too many bits for a word, so it comes as 256·high + low.
type tapGroup struct{ high, low [groupTaps]int16 }

func newRowScaler(kernels []kernel, channels int) *rowScaler {
	s := &rowScaler{kernels: kernels, channels: channels}
	for _, k := range kernels {
		for first := 0; first < len(k.weights); first += groupTaps {
			var group tapGroup
			for i, w := range k.weights[first:min(first+groupTaps, len(k.weights))] {
				group.high[i], group.low[i] = int16(w>>8), int16(w&255)
			}
			s.groups, s.reach = append(s.groups, group), max(s.reach, (k.first+first)*channels+loadBytes)
		}
	}
	return s
}

// scaleRowPlain sets one pixel of dst for each kernel.
func scaleRowPlain(dst, src []byte, s *rowScaler) {
	if s.channels == 1 {
		scaleGreyRow(dst, src, s.kernels)
	} else {
		scaleRGBRow(dst, src, s.kernels)
	}
}

func toByte(sum int32) byte { return byte(min(max((sum+1<<(fraction-1))>>fraction, 0), 255)) }

func scaleGreyRow(dst, src []byte, kernels []kernel) {
	for x, k := range kernels {
		pixels := src[k.first:][:len(k.weights)]
		var sum int32
		for i, w := range k.weights {
			sum += w * int32(pixels[i])
		}
		dst[x] = toByte(sum)
	}
}

func scaleRGBRow(dst, src []byte, kernels []kernel) {
	for x, k := range kernels {
		r, g, b := weighRGB(src[3*k.first:], k.weights)
		out := dst[3*x : 3*x+3]
		out[0], out[1], out[2] = toByte(r), toByte(g), toByte(b)
	}
}

func weighRGB(pixels []byte, weights []int32) (r, g, b int32) {
	for i, w := range weights {
		b += w * int32(pixels[3*i+2])
		g += w * int32(pixels[3*i+1])
		r += w * int32(pixels[3*i])
	}
	return r, g, b
}

// blendRowsPlain sets dst to the weighted sum of rows. The sums are its scratch space, as long as dst.
func blendRowsPlain(dst []byte, rows [][]byte, weights, sums []int32) {
	clear(sums)
	for i, w := range weights {
		for x, v := range rows[i][:len(sums)] {
			sums[x] += w * int32(v)
		}
	}
	for x, sum := range sums {
		dst[x] = toByte(sum)
	}
}
