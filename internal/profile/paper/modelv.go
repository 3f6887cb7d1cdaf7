package paper

import "github.com/rqmf/rqmf/factor"

// A pattern is one column of V: an 8x8 picture.
type pattern = [factor.Width]int16

// A shape says how an entry of a pattern follows the one on its left, the one
// above, and the one opposite it through the centre. Singular vectors of photos
// are smooth, and nearly even or odd about the centre. A code c means (2c − 7)/8.
type shape struct{ left, above, opposite int }

const shapeBits = 3

func shapeOf(v *pattern) shape {
	var left, above, opposite correlation
	for k, x := range v {
		if k%side > 0 {
			left.add(x, v[k-1])
		}
		if k >= side {
			above.add(x, v[k-side])
		}
		opposite.add(x, v[len(v)-1-k])
	}
	return shape{left.code(), above.code(), opposite.code()}
}

type correlation struct{ products, squares int }

func (c *correlation) add(a, b int16) {
	c.products += 2 * int(a) * int(b)
	c.squares += int(a)*int(a) + int(b)*int(b)
}

func (c *correlation) code() int { return 4 * (c.squares + c.products) / (c.squares + 1) }

// mean predicts entry k from those before it.
func (s shape) mean(v *pattern, k int) int16 {
	left, above, opposite := 2*s.left-7, 2*s.above-7, 2*s.opposite-7
	mean := 0
	if k%side > 0 {
		mean += 32 * left * int(v[k-1])
	}
	if k >= side {
		mean += 32 * above * int(v[k-side])
	}
	if k%side > 0 && k >= side {
		mean -= 4 * left * above * int(v[k-side-1])
	}
	if k >= len(v)/2 {
		mean = mean*(8-max(opposite, -opposite))>>3 + 32*opposite*int(v[len(v)-1-k])
	}
	return int16(mean)
}

// A patternModel follows the recent misses in a plane's V, in each half of a pattern.
type patternModel struct{ misses [2]uint32 }

func newPatternModel() patternModel { return patternModel{[2]uint32{256, 256}} }

// walk has code write or read each entry of v, and stores what it returns.
func (m *patternModel) walk(v *pattern, s shape, code func(f forecast, entry int16) int16) {
	for k := range v {
		misses, mean := &m.misses[k/(len(v)/2)], s.mean(v, k)
		v[k] = code(newForecast(mean, *misses*5/8), v[k])
		*misses = *misses*15/16 + uint32(missOf(v[k], mean))
	}
}
