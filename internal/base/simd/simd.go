// Package simd says whether the vector kernels run. It is the one place that reads the processor's features.
//
// To turn them off, build with the purego tag, or on amd64 run with GODEBUG=cpu.avx2=off.
package simd

import (
	"runtime"

	"golang.org/x/sys/cpu"
)

// On says that the kernels run, and not their plain twins. Every arm64 processor has NEON.
// On amd64 they need the third level of x86-64, whose other parts came with these.
// Only tests change it.
var On = built && (runtime.GOARCH == "arm64" ||
	cpu.X86.HasAVX2 && cpu.X86.HasFMA && cpu.X86.HasBMI1 && cpu.X86.HasBMI2 && cpu.X86.HasPOPCNT)

// Name says what the inner loops run in.
func Name() string {
	switch {
	case !On:
		return "plain Go"
	case runtime.GOARCH == "arm64":
		return "NEON"
	default:
		return "AVX2"
	}
}

// Watch, if a test sets it, is told of each kernel that has run.
var Watch func(kernel string)

// Ran is for the generated code.
func Ran(kernel string) {
	if Watch != nil {
		Watch(kernel)
	}
}
