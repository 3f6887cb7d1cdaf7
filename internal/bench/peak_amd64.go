//go:build amd64 && !purego

package bench

import "golang.org/x/sys/cpu"

func init() {
	if cpu.X86.HasAVX2 {
		multiplyAdd, instructions = multiplyAddAVX2, "AVX2"
	}
}
