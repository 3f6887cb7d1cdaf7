// Package testimages finds the real images that some tests read. They are not
// part of the project: RQMF_TEST_DATA names a folder that holds them.
package testimages

import (
	"os"
	"path/filepath"
	"testing"
)

const variable = "RQMF_TEST_DATA"

// Dir returns the path of sub, such as "kodak", in the folder of test images.
// It skips the test if no folder is named, and fails it if sub is missing.
// A relative RQMF_TEST_DATA counts from the root of the module.
func Dir(t testing.TB, sub string) string {
	t.Helper()
	root := os.Getenv(variable)
	if root == "" {
		t.Skipf("needs real images: set %s to a folder that holds %s", variable, sub)
	}
	if !filepath.IsAbs(root) {
		root = filepath.Join(moduleRoot(t), root)
	}
	path := filepath.Join(root, filepath.FromSlash(sub))
	if _, err := os.Stat(path); err != nil {
		t.Fatalf("%s: %v", variable, err)
	}
	return path
}

func moduleRoot(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			break
		}
	}
	return dir
}
