//go:build !amd64 || purego

package jpeg

type stepTable struct{}

func (*huffman) prepareSteps() {}

func decodeBlocks(b *bitstream, slots []slot) bool { return decodeBlocksPlain(b, slots) }

func fullIDCT(dst []byte, stride int, src blocks, n int, steps *[64]int16) {
	fullIDCTPlain(dst, stride, src, n, steps)
}

func halfIDCT(dst []byte, stride int, src blocks, n int, steps *[64]int16) {
	halfIDCTPlain(dst, stride, src, n, steps)
}
