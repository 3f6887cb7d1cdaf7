// Package outside_test uses the public API from a module of its own.
package outside_test

import (
	"bytes"
	"fmt"
	"image/jpeg"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/rqmf/rqmf/internal/synth"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAnotherModuleCompressesAndReads(t *testing.T) {
	checkout, err := filepath.Abs("../..")
	must(t, err)
	module := t.TempDir()
	write := func(name string, data []byte) {
		must(t, os.MkdirAll(filepath.Join(module, filepath.Dir(name)), 0o777))
		must(t, os.WriteFile(filepath.Join(module, name), data, 0o666))
	}
	for name, from := range map[string]string{"main.go": "testdata/main.go", "go.sum": "../../go.sum"} {
		data, err := os.ReadFile(from)
		must(t, err)
		write(name, data)
	}
	write("go.mod", fmt.Appendf(nil, "module example.com/user\n\nreplace github.com/rqmf/rqmf => %q\n\nrequire github.com/rqmf/rqmf v0.0.0\n", checkout))
	for seed, class := range synth.Kinds {
		var file bytes.Buffer
		must(t, jpeg.Encode(&file, synth.Photo(uint64(seed), 120, 80+seed), nil))
		write("photos/"+class+"/1.jpg", file.Bytes())
	}

	run := exec.CommandContext(t.Context(), "go", "run", "-mod=mod", ".")
	var messages bytes.Buffer
	run.Dir, run.Env, run.Stderr = module, append(os.Environ(), "GOWORK=off"), &messages
	got, err := run.Output()
	const want = `compressed 3 images, and was told of 3
hills/1.jpg is rqmf, 120x80, of class hills
stones/1.jpg is rqmf, 120x81, of class stones
town/1.jpg is rqmf, 120x82, of class town
a batch of (2, 3, 224, 224) with labels [2 0]
`
	if err != nil || string(got) != want {
		t.Errorf("%v\n%s\ngot:\n%s\nwant:\n%s", err, &messages, got, want)
	}
}
