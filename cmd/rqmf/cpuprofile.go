package main

import (
	"fmt"
	"os"
	"runtime/pprof"
)

// startCPUProfile writes one for go tool pprof to the file that RQMF_CPU_PROFILE names, if any.
func startCPUProfile() (stop func()) {
	path := os.Getenv("RQMF_CPU_PROFILE")
	if path == "" {
		return func() {}
	}
	file, err := os.Create(path)
	if err == nil {
		err = pprof.StartCPUProfile(file)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "rqmf: RQMF_CPU_PROFILE:", err)
	}
	return pprof.StopCPUProfile
}
