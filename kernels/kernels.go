// Package kernels holds the CUDA sources and the PTX made from them, which
// CUDA 12.0 compiled for compute capability 7.0. The driver compiles it for the
// GPU at hand. After a change to the sources, run `make ptx`.
package kernels

import "embed"

// PTX is the module of the solver's kernels.
//
//go:embed kernels.ptx
var PTX string

//go:embed */kernels.ptx
var modules embed.FS

// Module returns the PTX of the kernels in one of this package's folders,
// or with no folder, the solver's.
func Module(folder string) (string, error) {
	if folder == "" {
		return PTX, nil
	}
	text, err := modules.ReadFile(folder + "/kernels.ptx")
	return string(text), err
}
