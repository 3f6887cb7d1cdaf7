//go:build cuda

package gpu

import (
	"errors"
	"regexp"
	"testing"

	"github.com/rqmf/rqmf/factor/parity"
	"github.com/rqmf/rqmf/internal/fixtures/standin"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/profile/offload"
	"github.com/rqmf/rqmf/kernels"
)

func wantAllKernelsRun(t *testing.T, b *Backend, modules ...string) {
	t.Helper()
	for _, module := range modules {
		text, err := kernels.Module(module)
		if err != nil {
			t.Fatal(err)
		}
		for _, entry := range regexp.MustCompile(`\.entry (\w+)`).FindAllStringSubmatch(text, -1) {
			if _, launched := b.cards[0].functions[entry[1]]; !launched {
				t.Errorf("the check does not run %s", entry[1])
			}
		}
	}
}

func TestTheQuickCheckRunsEveryKernelOfTheSolver(t *testing.T) {
	b := open(t, 0)
	if err := parity.Quick(t.Context(), b); err != nil {
		t.Fatal(err)
	}
	wantAllKernelsRun(t, b, "")
}

func TestStartRunsEveryKernel(t *testing.T) {
	b := open(t, 0)
	for _, o := range []profile.Options{{Iterations: new(2)}, {Profile: profile.Train, Chroma: 444}, {PSNR: 30}} {
		settings := settingsOf(o)
		settings.ShortSide = 256
		if _, err := b.cards[0].Start(t.Context(), settings); err != nil {
			t.Fatal(err)
		}
	}
	wantAllKernelsRun(t, b, "jpeg", "encode", "rate", "train", "distortion")
	if times := b.KernelTimes(); times[updateV.name] <= 0 || times[updateU[wide].name] <= 0 {
		t.Errorf("the solver's kernels are not among %v", times)
	}
}

func TestThePaperProfileIsUnsuited(t *testing.T) {
	if _, err := open(t, 0).cards[0].Start(t.Context(), settingsOf(profile.Options{Profile: profile.Paper})); !errors.Is(err, offload.ErrUnsuited) {
		t.Errorf("the paper profile gives %v", err)
	}
}

func TestStartRefusesAnUnfitGPU(t *testing.T) {
	for settings, phrase := range map[string]string{
		"devices=2,corrupt=1": "parity of cuda:1", "devices=2,fail-launch=5": "launch failure", "devices=2,memory=4": "out of memory",
	} {
		t.Run(settings, func(t *testing.T) {
			standin.Set(t, settings)
			_, err := open(t, 1).cards[0].Start(t.Context(), rateAt(1, 75))
			wantError(t, err, phrase)
		})
	}
}
