// Package gpu solves batches of factorization problems on NVIDIA GPUs, with the
// results of factor.Reference. As the backend of a batch.Job it also takes whole
// images from a JPEG file or from planes to their payloads, which are the CPU's bytes.
//
// It is empty without the build tag cuda, which needs Linux, cgo and the header
// of CUDA 12. `make cuda` shows the flags. A program built that way still
// starts on a machine with no driver: only Driver, List and Open look for one.
//
// Either kind of call is cut into chunks. Each takes a track, which is a stream,
// pinned memory and some of the GPU's, and runs there while other tracks are being
// filled and emptied.
package gpu
