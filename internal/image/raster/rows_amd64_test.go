//go:build !purego

package raster

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/rqmf/rqmf/internal/base/simd"
)

func TestAssemblyMatchesPlainGo(t *testing.T) {
	if !simd.AVX2 {
		t.Skip("this processor has no AVX2")
	}
	defer func() { simd.AVX2 = true }()
	rng := rand.New(rand.NewPCG(1, 2))
	for width := 1; width < 140; width++ {
		for _, from := range colourLayouts {
			src := randomImage(rng, width, 1+rng.IntN(6), from)
			simd.AVX2 = true
			rgba := src.PackRGBA(nil)
			if simd.AVX2 = false; !bytes.Equal(rgba, src.PackRGBA(nil)) {
				t.Fatalf("layout %d to RGBA differs at width %d", from, width)
			}
			for _, to := range append([]Layout{Grey}, colourLayouts...) {
				simd.AVX2 = true
				fast := samples(src.Convert(to))
				simd.AVX2 = false
				if !bytes.Equal(fast, samples(src.Convert(to))) {
					t.Fatalf("layout %d to %d differs at width %d", from, to, width)
				}
			}
		}
	}
}
