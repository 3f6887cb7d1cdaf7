package paper

import (
	"errors"
	"slices"
	"sync"

	"github.com/rqmf/rqmf/internal/base/reuse"
)

const rankBits = 6

var errDamaged = errors.New("the coded factors are damaged or cut short")

// factors are the U and V of one plane, column by column.
type factors struct {
	u sheets
	v []pattern
}

// A payloadWriter codes the planes of one band.
type payloadWriter struct {
	coder   rangeEncoder
	factors factors
	model   columnModel
	symbols []symbol
}

var payloadWriters = sync.Pool{New: func() any { return new(payloadWriter) }}

func writePayload(planes []*plane) []byte {
	w := payloadWriters.Get().(*payloadWriter)
	defer payloadWriters.Put(w)
	w.coder.reset()
	for _, p := range planes {
		w.writePlane(gridOf(p.pixels.Width, p.pixels.Height), p.problem.U, p.problem.V)
	}
	return slices.Clone(w.coder.finish())
}

func (w *payloadWriter) writePlane(g grid, u, v []int16) {
	f := &w.factors
	f.v = transposeV(f.v, v)
	w.coder.encodeBits(len(f.v)-1, rankBits)

	model := newPatternModel()
	for j := range f.v {
		s := shapeOf(&f.v[j])
		for _, code := range [...]int{s.left, s.above, s.opposite} {
			w.coder.encodeBits(code, shapeBits)
		}
		model.walk(&f.v[j], s, func(f forecast, entry int16) int16 {
			w.coder.encodeSymbol(f.symbol(entry))
			return entry
		})
	}

	f.u.reset(g, len(f.v))
	f.u.load(u)
	w.symbols = reuse.Slice(w.symbols, g.across+tapLanes)
	for j := range f.v {
		w.model.walk(&f.u, f.v, j, func(r *run) {
			nameSymbols(w.symbols, r)
			w.coder.encodeSymbols(w.symbols[:g.across])
		})
	}
}

// A payloadReader decodes the planes of one band, one at a time.
type payloadReader struct {
	coder   rangeDecoder
	factors factors
	model   columnModel
}

// readPlane returns factors that are good until the next call.
func (r *payloadReader) readPlane(g grid) (*factors, error) {
	f, tables := &r.factors, distributions()
	f.v = reuse.Slice(f.v, r.coder.decodeBits(rankBits)+1)

	model := newPatternModel()
	for j := range f.v {
		s := shape{r.coder.decodeBits(shapeBits), r.coder.decodeBits(shapeBits), r.coder.decodeBits(shapeBits)}
		model.walk(&f.v[j], s, func(f forecast, _ int16) int16 {
			return f.entry(r.coder.decodeIndex(&tables[f.table]))
		})
	}
	if !r.coder.sound() {
		return nil, errDamaged
	}

	f.u.reset(g, len(f.v))
	for j := range f.v {
		r.model.walk(&f.u, f.v, j, func(row *run) { decodeRun(&r.coder, row, distributions()) })
		if !r.coder.sound() {
			return nil, errDamaged
		}
	}
	return f, nil
}

func transposeV(columns []pattern, v []int16) []pattern {
	columns = reuse.Slice(columns, len(v)/len(pattern{}))
	for j := range columns {
		for k := range columns[j] {
			columns[j][k] = v[k*len(columns)+j]
		}
	}
	return columns
}

// matrixV returns V row by row.
func (f *factors) matrixV() []int16 {
	v := make([]int16, 0, len(f.v)*len(pattern{}))
	for k := range len(pattern{}) {
		for j := range f.v {
			v = append(v, f.v[j][k])
		}
	}
	return v
}
