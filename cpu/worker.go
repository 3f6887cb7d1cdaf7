package cpu

import (
	"math"
	"sync"
)

// A block's rows of Y and U stay in the second-level cache from their update
// until their changes have been added to the products.
const (
	blockTiles = 16
	blockRows  = blockTiles * tileRows
)

// A block is a run of rows of Y and U.
type block struct {
	y, u             []int16
	firstTile, tiles int
}

func (s *solver) blockAt(first int) block {
	end := min(first+blockRows, s.m)
	return block{s.Y[first*width : end*width], s.u[first*s.d : end*s.d], first / tileRows, (end - first + tileRows - 1) / tileRows}
}

// A worker is the memory of one goroutine.
type worker struct {
	padding  square
	products products
	touched  [blockTiles]rowSets // the entries of the block's U that may have changed
	rows     rowList
	deltas   valueList
}

var idleWorkers = sync.Pool{New: func() any { return new(worker) }}

// tile returns tile t of a matrix with cols columns, padded with zeros.
func (w *worker) tile(matrix []int16, cols, t int) *square {
	matrix = matrix[t*tileRows*cols:]
	if cols == width && len(matrix) >= len(w.padding) {
		return (*square)(matrix)
	}
	clear(w.padding[:])
	for r := range min(len(matrix)/cols, tileRows) {
		copy(w.padding[r*width:], matrix[r*cols:][:cols])
	}
	return &w.padding
}

// evenUp pads lists of n rows and deltas to the even length that addRows needs.
func (w *worker) evenUp(n int) int {
	w.rows[n], w.deltas[n] = 0, 0
	return n + n%2
}

// products holds YᵀU and UᵀU.
type products struct {
	yu [width][width]int64 // yu[j] is Yᵀu_j
	// u_j·u_s is uu[j][s] + uu[s][j]: a change in column j adds to row j alone.
	// The padding keeps the entries of a column in different cache sets.
	uu      [width][width + 8]int64
	squares [width]int64 // u_j·u_j
}

func (p *products) reset(d int) {
	clear(p.yu[:d])
	clear(p.uu[:d])
	clear(p.squares[:d])
}

// take moves the sums of q into p.
func (p *products) take(q *products, d int) {
	for j := range d {
		for k := range width {
			p.yu[j][k] += q.yu[j][k]
			p.uu[j][k] += q.uu[j][k]
		}
		p.squares[j] += q.squares[j]
	}
	q.reset(d)
}

// A tally sums up the changes in one column of a block, which the worker's rows
// and deltas list.
type tally struct {
	count  int
	growth int64 // of u_j·u_j
	moved  int64 // the sum of the deltas' squares, and so at least that of their magnitudes
}

// maxWeight times any int16 fits 32 bits.
const maxWeight = math.MaxUint16

// record adds the changes in column j to the products. The block's U must hold
// the new values up to that column, and the old ones after it.
func (s *solver) record(w *worker, b block, j int, t tally) {
	if !s.learning || t.count == 0 {
		return
	}
	w.products.squares[j] += t.growth
	used := s.d
	if s.fresh {
		used = j // the later columns are still zero
	}
	if used == 0 && fixed(s.ColumnsV[j]) {
		return
	}
	count := w.evenUp(t.count)
	for first, end := 0, count; first < count; first = end {
		if t.moved > maxWeight {
			end = first + lightPrefix(w.deltas[first:count])
		}
		rows, deltas := w.rows[first:end], w.deltas[first:end]
		if !fixed(s.ColumnsV[j]) {
			addRows(&w.products.yu[j], b.y, width, width, rows, deltas)
		}
		if used > 0 {
			addRows((*[width]int64)(w.products.uu[j][:]), b.u, s.d, used, rows, deltas)
		}
	}
}

// lightPrefix returns the even number of deltas, at least two, whose magnitudes
// add up to at most maxWeight.
func lightPrefix(deltas []int16) int {
	var weight int64
	for i := 0; i < len(deltas); i += 2 {
		if weight += abs(int64(deltas[i])) + abs(int64(deltas[i+1])); weight > maxWeight {
			return i
		}
	}
	return len(deltas)
}

func abs(x int64) int64 { return max(x, -x) }
