package paper

import "github.com/rqmf/rqmf/internal/base/reuse"

// Each column of U is coded as a picture with one entry for each patch.
//
// The mean of an entry is the value that best continues the picture across the
// patch's four borders, given what is known of the patch and its neighbours. That
// is a weighted sum of entries, with weights that follow from V. The spread comes
// from how far the means missed nearby, and in this patch's earlier columns.
//
// Only the terms of the entry on the left need a serial loop. The rest are taps,
// which vector code sums for a whole row.

// guides is how many of the first columns predict the later ones.
const guides = 8

// A tap is one term of a weighted sum over the cells of [sheets].
type tap struct {
	offset int32
	weight [2]int16 // twice, for a 32-bit broadcast
}

func appendTap(taps []tap, offset int, weight int64) []tap {
	if w := int16(weight); w != 0 {
		taps = append(taps, tap{int32(offset), [2]int16{w, w}})
	}
	return taps
}

// A run is one row of one column's picture, ready for the serial loop.
type run struct {
	entries []int16
	misses  []int16 // set by the loop
	history []int16 // of each patch's misses in the columns so far; updated by the loop
	means   []int16 // the sums of the taps
	spreads []int16 // the same, in 16ths of a spread

	firstLeft int16 // stands to the left of the first entry
	weights   leftWeights
}

// leftWeights weigh the terms that depend on the entry to the left.
type leftWeights struct {
	entry          int16  // in the mean
	miss, meanSize uint16 // in the spread
	baseSpread     uint16
}

// forecast returns the mean and the spread of an entry, from the sums of its taps.
// The terms of a spread add up to less than 2¹⁶.
func (w leftWeights) forecast(meanSum, spreadSum, left, leftMiss int16) (mean int16, spread uint32) {
	mean = meanSum + w.entry*left
	size := uint16(min(max(int32(mean), -int32(mean)), 4096))
	return mean, uint32((uint16(spreadSum) + w.baseSpread + w.miss*uint16(leftMiss) + w.meanSize*size) >> 4)
}

func remember(history, miss int16) int16 { return history*3>>2 + miss }

// A columnModel holds the working memory for coding U.
type columnModel struct {
	meanTaps, spreadTaps []tap
	means, spreads       []int16
	run                  run
}

// walk has code write or read each row of column j.
func (m *columnModel) walk(s *sheets, v []pattern, j int, code func(*run)) {
	firstRowTaps, leftEntry := m.setMeanTaps(s, v, j)
	r := &m.run
	r.weights = m.setSpreadTaps(s, j)
	room := (s.across + tapLanes - 1) / tapLanes * tapLanes
	m.means, m.spreads = reuse.Slice(m.means, room), reuse.Slice(m.spreads, room)
	r.means, r.spreads = m.means[:s.across], m.spreads[:s.across]

	for y := range s.down {
		start, taps := s.start(j, y), m.meanTaps
		r.firstLeft, r.weights.entry = s.cells[start-s.stride], leftEntry
		if y == 0 {
			r.firstLeft, taps = 0, taps[:firstRowTaps]
			if j == 0 {
				r.weights.entry = 1 << meanBits
			}
		}
		sumTaps(m.means, s.cells, start, taps)
		sumTaps(m.spreads, s.cells, s.start(s.rank, y), m.spreadTaps)
		r.entries, r.misses, r.history = s.row(j, y), s.row(s.rank, y), s.row(s.rank+1, y)
		code(r)
		s.cells[start-1], s.cells[start+s.across] = r.entries[0], r.entries[s.across-1]
	}
	copy(s.row(j, -1), s.row(j, 0))
	copy(s.row(j, s.down), s.row(j, s.down-1))
}

// setMeanTaps puts the taps on the column's own row above last, and returns how
// many come before them, and the weight of the entry to the left.
func (m *columnModel) setMeanTaps(s *sheets, v []pattern, j int) (firstRowTaps int, left int16) {
	taps, above := m.meanTaps[:0], -s.stride
	if j == 0 {
		m.meanTaps = appendTap(appendTap(appendTap(taps, above-1, -64), above, 112), above+1, 32)
		return 0, 176
	}
	own := bordersOf(&v[j])
	norm := int64(16)
	for b := range own {
		norm += own[b].dot(&own[b])
	}
	for _, x := range &v[j] {
		norm += 8 * int64(x) * int64(x)
	}
	for guide := range min(j, guides) {
		other, patch, inner := bordersOf(&v[guide]), (guide-j)*s.size, int64(0)
		for b, neighbour := range [...]int{-1, 1, -s.stride, s.stride} {
			taps = appendTap(taps, patch+neighbour, roundedRatio(160*own[b].dot(&other[b^1]), norm))
			inner += own[b].dot(&other[b])
		}
		taps = appendTap(taps, patch, roundedRatio(-160*inner, norm))
	}
	m.meanTaps = appendTap(taps, above, 16+roundedRatio(256*own[2].dot(&own[3]), norm))
	return len(taps), int16(16 + roundedRatio(256*own[0].dot(&own[1]), norm))
}

// historyWeights fall as a patch's history fills, from column 0, which has none.
var historyWeights = [...]int64{0, 36, 24, 21, 19, 15}

func (m *columnModel) setSpreadTaps(s *sheets, j int) leftWeights {
	w, diagonal := leftWeights{miss: 26, meanSize: 3, baseSpread: 224}, int64(9)
	if j == 0 {
		w, diagonal = leftWeights{miss: 40, baseSpread: 544}, 20
	}
	taps := appendTap(m.spreadTaps[:0], -s.stride, int64(w.miss))
	taps = appendTap(appendTap(taps, -s.stride-1, diagonal), -s.stride+1, diagonal)
	m.spreadTaps = appendTap(taps, s.size, historyWeights[min(j, len(historyWeights)-1)])
	return w
}

// A border is four times a pattern's values along one side, carried a quarter of
// a value outward.
type border [side]int32

// bordersOf returns the left, right, top and bottom borders.
func bordersOf(v *pattern) (borders [4]border) {
	const last = side - 1
	for i := range side {
		borders[0][i] = int32(5*v[i*side] - v[i*side+1])
		borders[1][i] = int32(5*v[i*side+last] - v[i*side+last-1])
		borders[2][i] = int32(5*v[i] - v[side+i])
		borders[3][i] = int32(5*v[last*side+i] - v[(last-1)*side+i])
	}
	return borders
}

func (a *border) dot(b *border) int64 {
	return int64(a[0]*b[0] + a[1]*b[1] + a[2]*b[2] + a[3]*b[3] + a[4]*b[4] + a[5]*b[5] + a[6]*b[6] + a[7]*b[7])
}

// roundedRatio returns a/b for b > 0, with ties away from zero.
func roundedRatio(a, b int64) int64 {
	if a < 0 {
		return (a - b/2) / b
	}
	return (a + b/2) / b
}
