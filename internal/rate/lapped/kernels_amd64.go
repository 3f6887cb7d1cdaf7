//go:build amd64 && !purego

package lapped

import "golang.org/x/sys/cpu"

func init() {
	if cpu.X86.HasAVX2 {
		widen, narrow, filter = widenAVX2, narrowAVX2, filterAVX2
		analyseDown, analyseAcross = analyseDownAVX2, analyseAcrossAVX2
		synthesiseAcross, synthesiseDown = synthesiseAcrossAVX2, synthesiseDownAVX2
	}
}
