// Package simd is the one place that reads the processor's features.
//
// To turn the assembly off, build with the purego tag or run with GODEBUG=cpu.avx2=off.
package simd

import "golang.org/x/sys/cpu"

// AVX2 says that the assembly may run. It stands for x86-64's third level, as
// the kernels mix AVX2 with the bit instructions that came with it.
var AVX2 = cpu.X86.HasAVX2 && cpu.X86.HasBMI1 && cpu.X86.HasBMI2 && cpu.X86.HasPOPCNT
