// Package gpu solves batches of factorization problems on NVIDIA GPUs, with the
// results of factor.Reference.
//
// It is empty without the build tag cuda, which needs Linux, cgo and the header
// of CUDA 12. `make cuda` shows the flags. A program built that way still
// starts on a machine with no driver: only Driver, List and Open look for one.
//
// A call is cut into chunks. Each takes a lane, which is a pinned staging buffer
// and its share of the GPU's arena, and passes through the GPU's upload, compute
// and download streams while other lanes are being filled and emptied.
package gpu
