//go:build !purego

package resize

import "github.com/rqmf/rqmf/internal/base/simd"

var scaleNear = [mostNearTaps + 1]func(dst *int32, dstPitch int, src *byte, pitch int, loads, shuffles, weights *int32, vectors int){
	2: scaleNear2AVX2, 3: scaleNear3AVX2, 4: scaleNear4AVX2, 5: scaleNear5AVX2,
}

func scaleChannels(dst []int32, src []byte, pitch int, t *table) {
	_ = src[2*pitch+t.end+t.taps+loadBytes-1] // the furthest that the assembly reads
	switch {
	case !simd.AVX2:
		scaleChannelsPlain(dst, src, pitch, t)
	case t.near:
		scaleNear[t.taps](&dst[0], len(dst)/3, &src[0], pitch, &t.loads[0], &t.shuffles[0], &t.weights[0], len(t.loads))
	default:
		scaleFarAVX2(&dst[0], len(dst)/3, &src[0], pitch, &t.first[0], &t.weights[0], t.taps/gatheredTaps, len(t.first)/lanes)
	}
}

func blendDown(dst []byte, pitch, width int, r *ring, start int, weights []int32, count int) {
	if !simd.AVX2 || width < blendStep {
		blendDownPlain(dst, pitch, width, r, start, weights, count)
		return
	}
	blendDownAVX2(&dst[:2*pitch+width][0], pitch, width, &r.samples[0], r.pitch, len(r.samples), start, &weights[0], count)
}
