//go:build cuda

// Package standin sets up the stand-in CUDA driver for tests.
package standin

import (
	"os"
	"path/filepath"
	"testing"
)

// Set gives the stand-in its settings for the GPUs that the test opens next.
// On a real driver, which takes no such orders, it skips the test.
func Set(t *testing.T, settings string) {
	t.Helper()
	if filepath.Base(os.Getenv("LD_LIBRARY_PATH")) != "standin" {
		t.Skip("only the stand-in driver can be set up this way; run make test-cuda")
	}
	t.Setenv("RQMF_STANDIN", settings)
}
