//go:build cuda

package gpu

import (
	"fmt"
	"slices"
	"testing"

	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/profile/offload"
	"github.com/rqmf/rqmf/internal/profile/train"
)

func trainAt(iterations int, qualities ...float64) offload.Settings {
	return atQualities(profile.Train, iterations, qualities)
}

func TestStageContrastAndSteps(t *testing.T) {
	for _, quality := range []float64{1, 75, 100} {
		t.Run(fmt.Sprint(quality), func(t *testing.T) {
			h := runThrough(t, chooseSteps, trainAt(0, quality))
			for i, steps := range fetch[[2]uint16](t, h.pass, h.coder.(*trainCoder).stepsAt, len(h.bands)) {
				same(t, "the steps", matrix{band: integer(i)}, steps[:], h.want[i].header.Steps[:])
			}
		})
	}
}

func TestStageColumnsOfGroups(t *testing.T) {
	h := runThrough(t, findSymbols, trainAt(1, 60))
	c := h.coder.(*trainCoder)
	for _, s := range fetch[slice](t, h.pass, c.slicesAt, c.slices) {
		m := h.matrices[s.matrix]
		if int(m.index) >= len(h.want[m.band].factors) {
			continue
		}
		want, means := h.want[m.band].factors[m.index], make([]int16, s.patches)
		for i := range means {
			means[i] = want.U[width*(int(s.first)+i)]
		}
		same(t, "a group's end", m, []uint8{uint8(s.end)}, []uint8{slices.Max(want.Ends[s.first:][:s.patches])})
		same(t, "the means", m, fetch[int16](t, h.pass, s.values+offset(2*width*s.stride), len(means)), means)
	}
}

func TestStageHeadsAndGroups(t *testing.T) {
	h, next, changes := runThrough(t, writeGroups, trainAt(1, 85)), 0, 0
	parts := fetch[payload](t, h.pass, h.payloads, len(h.bands)+h.coder.(*trainCoder).groups)
	for i, b := range h.bands {
		want, m := h.want[i], matrix{band: integer(i)}
		got := fetch[byte](t, h.pass, parts[next].begin, int(parts[next].bytes))
		same(t, "the head", m, got, train.AppendHead(nil, want.header, b.layout, want.factors))
		for _, p := range parts[next+1:][:b.groups()] {
			got = append(got, fetch[byte](t, h.pass, p.begin, int(p.bytes))...)
		}
		same(t, "the payload", m, got, want.payload)
		next, changes = next+1+b.groups(), changes+len(want.factors[0].Changes)
	}
	if changes == 0 {
		t.Error("no V changed, so those bytes were not tested")
	}
}
