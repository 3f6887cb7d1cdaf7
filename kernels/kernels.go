// Package kernels holds the CUDA sources and the PTX made from them, which
// CUDA 12.0 compiled for compute capability 7.0. The driver compiles it for the
// GPU at hand, unless the build has machine code for that. After a change to the sources, run `make ptx`.
package kernels

import (
	"crypto/sha256"
	"embed"
	"fmt"
	"io/fs"
)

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

//go:embed machine
var machineCode embed.FS

// MachineCode returns what was assembled from some PTX for a compute capability, or nil.
// A GPU also runs the code for a lower minor version.
func MachineCode(ptx string, major, minor int) []byte {
	hash := sha256.Sum256([]byte(ptx))
	for ; minor >= 0; minor-- {
		names, _ := fs.Glob(machineCode, fmt.Sprintf("machine/*.%x.sm_%d%d.cubin", hash[:8], major, minor)) // the pattern is sound
		if len(names) > 0 {
			code, _ := machineCode.ReadFile(names[0]) // embedded files cannot fail to be read
			return code
		}
	}
	return nil
}
