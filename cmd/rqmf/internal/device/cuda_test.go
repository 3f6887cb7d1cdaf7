//go:build cuda

package device

import (
	"reflect"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/factor/parity"
	"github.com/rqmf/rqmf/internal/fixtures/problems"
	"github.com/rqmf/rqmf/internal/fixtures/standin"
)

func open(t *testing.T, spec string, warnings *[]string) *Device {
	t.Helper()
	d, err := Open(spec, 1, func(text string) { *warnings = append(*warnings, text) })
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := d.Close(); err != nil {
			t.Error(err)
		}
	})
	return d
}

func TestAutoTakesTheGPU(t *testing.T) {
	standin.Set(t, "") // a real GPU would be in use by the other tests
	d := open(t, "auto", new([]string))
	if !strings.HasPrefix(d.Name, "cuda:") || d.Reason == "" || d.BatchPixels <= 0 || d.KernelTime() <= 0 {
		t.Errorf("auto gives %+v", d)
	}
}

func TestUnfitGPUs(t *testing.T) {
	for settings, reason := range map[string]string{
		"driver=11040": "525", "devices=0": "no CUDA-capable device",
		"corrupt=0": "--selftest", "fail-launch=1": "launch failure",
	} {
		t.Run(settings, func(t *testing.T) {
			standin.Set(t, settings)
			wantNoGPU(t, reason)
		})
	}
}

func TestAGPUThatMiscalculatesIsLeftOut(t *testing.T) {
	standin.Set(t, "devices=3,corrupt=1")
	if _, err := Open("cuda:0,1", 1, nil); err == nil {
		t.Error("cuda:1 was asked for by number, and should have been refused")
	}
	var warnings []string
	d := open(t, "auto", &warnings)
	if !d.StandIn || d.GPUs != 2 || !strings.Contains(d.Name, "cuda:0") || strings.Contains(d.Name, "cuda:1") || !strings.Contains(d.Name, "cuda:2") {
		t.Errorf("auto gives %+v", d)
	}
	if len(warnings) != 1 || !strings.Contains(warnings[0], "cuda:1") {
		t.Errorf("the warnings are %q", warnings)
	}
}

func TestSelfTestNamesTheCasesThatFail(t *testing.T) {
	standin.Set(t, "fail-launch=1")
	r, err := Survey(t.Context(), true)
	if err != nil || len(r.Devices) != 2 {
		t.Fatalf("the survey is %+v, %v", r, err)
	}
	if host := r.Devices[0]; !host.Usable || len(host.Tests) != len(parity.Cases()) {
		t.Errorf("the CPU is %+v", host)
	}
	if g := r.Devices[1]; g.Usable || g.Tests[0].Passed || !strings.Contains(g.Tests[0].Error, "launch failure") {
		t.Errorf("the GPU is %+v", g)
	}
}

func TestAutoFinishesOnTheCPU(t *testing.T) {
	standin.Set(t, "memory=1,fail-launch=22") // after the quick check, in the third chunk
	var warnings []string
	d, r := open(t, "auto", &warnings), problems.Seeded(1)
	var got, want []*factor.Problem
	for range 4 {
		p := problems.Paper(r, 3500, 2)
		p.Iterations = 2
		got, want = append(got, p), append(want, problems.Clone(p))
	}
	if err := (factor.Reference{}).Solve(t.Context(), want); err != nil {
		t.Fatal(err)
	}
	if err := d.Backend.Solve(t.Context(), got); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("the results differ from the reference's; the error is %v", err)
	}
	if err := parity.Quick(t.Context(), d.Backend); err != nil {
		t.Error(err)
	}
	if len(warnings) != 1 || !strings.Contains(warnings[0], "launch failure") || !strings.HasSuffix(d.Backend.Name(), "then cpu") {
		t.Errorf("%s gave the warnings %q", d.Backend.Name(), warnings)
	}
}
