//go:build !amd64 || purego

package resize

func scaleChannels(dst []int32, src []byte, pitch int, t *table) {
	scaleChannelsPlain(dst, src, pitch, t)
}

func blendDown(dst []byte, pitch, width int, r *ring, start int, weights []int32, count int) {
	blendDownPlain(dst, pitch, width, r, start, weights, count)
}
