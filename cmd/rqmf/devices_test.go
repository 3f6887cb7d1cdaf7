package main

import "testing"

func TestDevices(t *testing.T) {
	rqmf(t, "devices").exits(exitDone).prints("cpu ", "--device=auto takes ")
	rqmf(t, "devices --json").exits(exitDone).prints(`"auto":"`, `"devices":[{"device":"cpu"`, `"usable":true`)
	rqmf(t, "devices --selftest").exits(exitDone).prints("rqmf "+version, "ok    rate profile")
	rqmf(t, "devices cuda").exits(exitUsage, "unexpected argument")
}
