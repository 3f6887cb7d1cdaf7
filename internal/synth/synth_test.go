package synth

import (
	"hash/crc32"
	"testing"
)

func TestPhotoIsOpaqueAtAnySize(t *testing.T) {
	for seed := range uint64(30) {
		for _, size := range [][2]int{{1, 1}, {1, 40}, {40, 1}, {2, 3}, {61, 47}} {
			if !Photo(seed, size[0], size[1]).Opaque() {
				t.Errorf("seed %d leaves a gap at %v", seed, size)
			}
		}
	}
}

// Other packages' tests hold figures that were measured on these pixels.
func TestPhotoDoesNotChange(t *testing.T) {
	for seed, want := range []uint32{0x4a925893, 0xb8cd314, 0x2c9015bb} {
		if got := crc32.ChecksumIEEE(Photo(uint64(seed), 96, 64).Pix); got != want {
			t.Errorf("seed %d: checksum %#x, want %#x", seed, got, want)
		}
	}
}
