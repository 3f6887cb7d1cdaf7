//go:build !amd64 || purego

package load

func normalise(dst, samples []byte, n *normaliser, to Type) { normalisePlain(dst, samples, n, to) }
