// Package promises holds tests to the lists in testdata/promises: the API, flags
// and JSON keys that programs may rely on. A list may grow, and never shrinks.
package promises

import (
	"flag"
	"os"
	"slices"
	"strings"
	"testing"
)

var record = flag.Bool("promise", false, "add what is new to the lists of promises")

// Check fails the test if a line of the file at path is not offered any more, or
// if something is offered that the file does not list yet.
func Check(t testing.TB, path string, offered []string) {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	promised := strings.FieldsFunc(string(content), func(r rune) bool { return r == '\n' || r == '\r' })
	for _, line := range promised {
		if !slices.Contains(offered, line) {
			t.Errorf("a promise is broken: %s", line)
		}
	}
	for _, line := range offered {
		if !slices.Contains(promised, line) && !*record {
			t.Errorf("this is new; if users may rely on it for ever, run the test with -promise: %s", line)
		}
	}
	if *record {
		all := slices.Compact(slices.Sorted(slices.Values(slices.Concat(promised, offered))))
		if err := os.WriteFile(path, []byte(strings.Join(all, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}
