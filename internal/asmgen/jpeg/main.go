// Command jpeg generates the Huffman decoders and the inverse DCTs of package jpeg.
package main

import . "github.com/mmcloughlin/avo/build"

//go:generate go run . -out ../../image/jpeg/kernels_amd64.s -stubs ../../image/jpeg/stubs_amd64.go -pkg jpeg

func main() {
	ConstraintExpr("amd64,!purego")
	decodeBlocks()
	readDetail()
	refineDetail()
	fullIDCT()
	halfIDCT()
	Generate()
}
