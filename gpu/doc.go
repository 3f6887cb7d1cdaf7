// Package gpu solves batches of factorization problems on NVIDIA GPUs, with the
// results of factor.Reference. For rqmf's own command it also takes whole images
// from a JPEG file or from planes to their payloads, which are the CPU's bytes.
//
// It is empty without the build tag cuda, which needs Linux, cgo and the header
// of CUDA 12. `make cuda` shows the flags. A program built that way still
// starts on a machine with no driver: only Driver, List and Open look for one.
//
// Either kind of call is cut into chunks. Each takes a lane, which is a pinned
// staging buffer and some of the GPU's memory, and runs there while other lanes
// are being filled and emptied.
package gpu
