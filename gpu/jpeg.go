//go:build cuda

package gpu

// A jpegFile is what the host has learnt from a file's markers.
type jpegFile struct{}
