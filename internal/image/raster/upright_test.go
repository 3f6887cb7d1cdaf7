package raster

import (
	"bytes"
	"testing"
)

func TestEachOrientationIsTurnedUpright(t *testing.T) {
	for orientation, want := range []string{"abcdef", "abcdef", "cbafed", "fedcba", "defabc", "adbecf", "daebfc", "fcebda", "cfbead"} {
		for size := 1; size <= 4; size++ {
			widen := func(pixels string) (wide []byte) {
				for _, p := range []byte(pixels) {
					wide = append(wide, []byte{p, p + 10, p + 20, p + 30}[:size]...)
				}
				return wide
			}
			got, width, height := Upright(nil, widen("abcdef"), 3, 2, size, orientation)
			if !bytes.Equal(got, widen(want)) || width*height != 6 || (width == 2) != (orientation >= 5) {
				t.Errorf("orientation %d of %d bytes: %q, %dx%d", orientation, size, got, width, height)
			}
		}
	}
}
