//go:build !cuda

package device

import (
	"strings"
	"testing"
)

func TestABuildWithoutCUDASaysHowToGetIt(t *testing.T) {
	wantNoGPU(t, "make cuda")
	r, err := Survey(t.Context(), false)
	if err != nil || len(r.Devices) != 1 || !r.Devices[0].Usable || !strings.Contains(r.Problem, "make cuda") {
		t.Errorf("the survey is %+v, %v", r, err)
	}
}
