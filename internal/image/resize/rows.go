package resize

import "slices"

// rowFunctions make the two passes of a resize. What they return serves one goroutine.
type rowFunctions struct {
	// scaler's function sets one pixel of dst for each kernel.
	scaler func(kernels []kernel, channels int) func(dst, src []byte)
	// blender's function sets dst to the weighted sum of rows.
	blender func() func(dst []byte, rows [][]byte, weights []int32)
}

var (
	plain   = rowFunctions{plainScaler, plainBlender}
	fastest = plain
)

func plainScaler(kernels []kernel, channels int) func(dst, src []byte) {
	return func(dst, src []byte) { scaleRow(dst, src, kernels, channels) }
}

func scaleRow(dst, src []byte, kernels []kernel, channels int) {
	if channels == 1 {
		scaleGreyRow(dst, src, kernels)
	} else {
		scaleRGBRow(dst, src, kernels)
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

func plainBlender() func(dst []byte, rows [][]byte, weights []int32) {
	var scratch []int32
	return func(dst []byte, rows [][]byte, weights []int32) {
		scratch = slices.Grow(scratch, len(dst))
		sums := scratch[:len(dst)]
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
}
