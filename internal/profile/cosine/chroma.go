package cosine

import "github.com/rqmf/rqmf/internal/profile/lapped"

// mixBits is the number of fraction bits in a mixer's weights.
const mixBits = 12

// A Mixer holds, for each column, the weights of the two chroma planes in
// each of two results.
type Mixer [2][64][2]int16

// sines holds sin(kπ/64) with mixBits fraction bits.
var sines = [33]int32{
	0, 201, 401, 601, 799, 995, 1189, 1380, 1567, 1751, 1931, 2106, 2276, 2440, 2598, 2751, 2896,
	3035, 3166, 3290, 3406, 3513, 3612, 3703, 3784, 3857, 3920, 3973, 4017, 4052, 4076, 4091, 4096,
}

func direction(turn int) (cos, sin int32) {
	if turn > 32 {
		return -sines[turn-32], sines[64-turn]
	}
	return sines[32-turn], sines[turn]
}

// poolingGains, in 256ths, make up in one direction for what 2x2 means and the
// decoder's bilinear enlargement take from each frequency.
var poolingGains = [8]int32{256, 259, 268, 284, 309, 341, 379, 405}

// NewMixer returns a mixer that is [Mixer.Set].
func NewMixer(turn int, sharpen bool) *Mixer {
	m := new(Mixer)
	m.Set(turn, sharpen)
	return m
}

// Set makes m reflect (Cb, Cr) so that the direction of the turn becomes the
// first plane. A reflection is its own inverse.
func (m *Mixer) Set(turn int, sharpen bool) {
	cos, sin := direction(turn)
	for k, f := range &lapped.Columns {
		gain := int32(1 << 16)
		if sharpen {
			gain = poolingGains[f.Across] * poolingGains[f.Down]
		}
		c, s := int16(cos*gain>>16), int16(sin*gain>>16)
		m[0][k], m[1][k] = [2]int16{c, s}, [2]int16{s, -c}
	}
}

// bestTurn finds the direction in which chroma varies most, so that the other
// plane is left nearly empty. It looks at the lowest frequencies but the mean.
func bestTurn(cb, cr []int16) (best int) {
	var bb, br, rr int64
	for row := 0; row < len(cb); row += 64 {
		for k := row + 1; k < row+3; k++ {
			b, r := int64(cb[k]), int64(cr[k])
			bb, br, rr = bb+b*b, br+b*r, rr+r*r
		}
	}
	var most int64
	for turn := range 64 {
		cos, sin := direction(turn)
		c, s := int64(cos), int64(sin)
		if energy := c*c>>mixBits*bb + c*s>>(mixBits-1)*br + s*s>>mixBits*rr; energy > most {
			best, most = turn, energy
		}
	}
	return best
}

// Apply replaces the two chroma matrices by their mixtures.
func (m *Mixer) Apply(a, b []int16) { mix(a, b, m) }
