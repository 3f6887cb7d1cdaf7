package device

import (
	"errors"
	"reflect"
	"strings"
	"testing"
)

func TestParse(t *testing.T) {
	for spec, want := range map[string]choice{
		"auto": {kind: "auto"}, "cpu": {kind: "cpu"}, "cuda": {kind: "cuda"},
		"cuda:0": {"cuda", []int{0}}, "cuda:3,1": {"cuda", []int{3, 1}},
	} {
		if got, err := parse(spec); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q gives %v, %v", spec, got, err)
		}
	}
	for _, spec := range []string{"", "gpu", "cuda:", "cuda:a", "cuda:-1", "cuda:0,", "cuda:1,1", "cpu:0", "auto:0"} {
		if _, err := Open(spec, 1, nil); !errors.Is(err, ErrSpec) {
			t.Errorf("%q gives %v", spec, err)
		}
	}
}

func TestCPU(t *testing.T) {
	d, err := Open("cpu", 1, nil)
	if err != nil {
		t.Fatal(err)
	}
	if d.Name != "cpu" || d.Reason != "" || d.BatchPixels != 0 || d.KernelTime() != 0 || d.Close() != nil {
		t.Errorf("the CPU is %+v", d)
	}
}

// wantNoGPU checks that cuda fails and auto takes the CPU, both for the given reason.
func wantNoGPU(t *testing.T, reason string) {
	t.Helper()
	if _, err := Open("cuda", 1, nil); err == nil || !strings.Contains(err.Error(), reason) {
		t.Errorf("cuda gives %v, want an error with %q", err, reason)
	}
	if d, err := Open("auto", 1, nil); err != nil || d.Name != "cpu" || !strings.Contains(d.Reason, reason) {
		t.Errorf("auto gives %+v, %v; want the CPU because of %q", d, err, reason)
	}
}
