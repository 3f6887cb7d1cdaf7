//go:build !amd64 || purego

package jpeg

type pairTable struct{}

func (*huffman) preparePairs() {}

func decodeBlocks(b *bitstream, slots []slot) bool { return decodeBlocksPlain(b, slots) }

func readDetail(b *bitstream, s *scan, out *block, nonzero *uint64) (further int) {
	return readDetailPlain(b, s, out, nonzero)
}

func refineDetail(b *bitstream, s *scan, out *block, nonzero *uint64) (further int) {
	return refineDetailPlain(b, s, out, nonzero)
}

func fullIDCT(dst []byte, stride int, src blocks, n int, steps *[64]int16) {
	fullIDCTPlain(dst, stride, src, n, steps)
}

func halfIDCT(dst []byte, stride int, src blocks, n int, steps *[64]int16) {
	halfIDCTPlain(dst, stride, src, n, steps)
}
