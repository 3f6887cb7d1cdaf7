//go:build !purego

package load

import "github.com/rqmf/rqmf/internal/base/simd"

func normalise(dst, samples []byte, n *normaliser, to Type) {
	switch {
	case !simd.AVX2 || len(samples) < period:
		normalisePlain(dst, samples, n, to)
	case to == Float32:
		normalise32AVX2(&dst[0], &samples[0], &n.mean, &n.std, len(samples))
	default:
		normalise16AVX2(&dst[0], &samples[0], &n.mean, &n.std, len(samples))
	}
}
