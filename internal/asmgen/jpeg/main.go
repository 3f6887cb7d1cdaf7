// Command jpeg generates the Huffman decoders and the inverse DCTs of package jpeg.
package main

import (
	. "github.com/mmcloughlin/avo/build"

	"github.com/rqmf/rqmf/internal/asmgen/compiled"
)

//go:generate go run . -out ../../image/jpeg/kernels_amd64.s -stubs ../../image/jpeg/stubs_amd64.go -pkg jpeg

var source = compiled.Load("internal/image/jpeg")

func main() {
	ConstraintExpr("amd64,!purego")
	decodeBlocks()
	readDetail()
	refineDetail()
	fullIDCT()
	halfIDCT()
	Generate()
}
