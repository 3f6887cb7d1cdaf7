package bucket

import (
	"os"
	"strings"
)

// Same reports whether two locations are one file or folder, by whatever path or link.
func Same(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return strings.TrimRight(a, "/") == strings.TrimRight(b, "/") || errA == nil && errB == nil && os.SameFile(infoA, infoB)
}
