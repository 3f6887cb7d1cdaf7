package synth

// Every value here is fixed point with 12 fraction bits, as floating point
// would draw other pixels on processors that fuse a multiply and an add.
const (
	fraction = 12
	one      = 1 << fraction
)

// A field is smooth random noise over the plane, chosen by its seed.
type field uint64

// lattice returns the value at a whole point, from -one to one.
func (f field) lattice(x, y int) int {
	h := uint64(f) + uint64(x)*0x9e3779b97f4a7c15 + uint64(y)*0xc2b2ae3d27d4eb4f
	h = (h ^ h>>32) * 0xd6e8feb86659fd93
	h = (h ^ h>>32) * 0xd6e8feb86659fd93
	return int(h>>(63-fraction)) - one
}

// at returns noise, from -one to one, whose features are 2^scale pixels wide.
func (f field) at(x, y, scale int) int {
	f += field(scale) << 40
	x, y = x+37*scale, y+23*scale // so that the scales share no grid lines
	cx, cy := x>>scale, y>>scale
	if scale == 0 {
		return f.lattice(cx, cy)
	}
	tx, ty := ease((x-cx<<scale)<<fraction>>scale), ease((y-cy<<scale)<<fraction>>scale)
	return mix(mix(f.lattice(cx, cy), f.lattice(cx+1, cy), tx), mix(f.lattice(cx, cy+1), f.lattice(cx+1, cy+1), tx), ty)
}

// fractal sums the scales from coarse to fine, each weighing persistence times
// the last. Near one, that is the 1/f spectrum of natural scenes.
func (f field) fractal(x, y, coarse, fine, persistence int) int {
	sum, weight := 0, one/2
	for scale := coarse; scale >= fine; scale-- {
		sum += f.at(x, y, scale) * weight >> fraction
		weight = weight * persistence >> fraction
	}
	return sum
}

func ease(t int) int { return (t * t >> fraction) * (3*one - 2*t) >> fraction }

func mix(a, b, t int) int { return a + (b-a)*t>>fraction }

func unit(t int) int { return min(max(t, 0), one) }
