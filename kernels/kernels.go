// Package kernels holds the solver's CUDA sources and the PTX made from them.
// After a change to the sources, run `make ptx`.
package kernels

import _ "embed" // for PTX

// PTX is the module of all kernels, compiled by CUDA 12.0 for compute
// capability 7.0. The driver compiles it for the GPU at hand.
//
//go:embed kernels.ptx
var PTX string
