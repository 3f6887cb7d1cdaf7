//go:build !linux

package serve

// Map returns nil: only Linux shares memory with the client.
func Map(int) ([]byte, error) { return nil, nil }
