package entropy

import (
	"errors"
	"sync"

	"github.com/rqmf/rqmf/internal/profile/cosine"
)

type decoder struct {
	grid
	reader reader
}

var decoders = sync.Pool{New: func() any { return new(decoder) }}

// Decode sets the U and the Changes of planes whose Across and Steps are set,
// and whose U has its length.
func Decode(planes []cosine.Factors, data []byte) error {
	d := decoders.Get().(*decoder)
	defer decoders.Put(d)
	d.reader = newReader(data)
	defer func() { d.reader = reader{} }()
	for i := range planes {
		p, m := &planes[i], &models()[i]
		if err := d.readChanges(p, m); err != nil {
			return err
		}
		d.walk(planes, i, func(view *rowView, first int) {
			decodeRow(p.U[64*first:][:64*p.Across], &d.reader, m, view)
		})
	}
	if !d.reader.finished() {
		return errors.New("the coded factors do not end where their data does")
	}
	return nil
}

func (d *decoder) readChanges(p *cosine.Factors, m *model) error {
	for place := -1; ; {
		gap := d.reader.count(&m.contexts[gapContext(place)])
		if gap == 0 {
			return nil
		}
		if place += gap; place >= 64*64 {
			return errors.New("a change lies outside V")
		}
		by := int16(unfold(1 + d.reader.count(&m.contexts[changeContext(p)])))
		p.Changes = append(p.Changes, cosine.ChangeAt(place, by))
	}
}

func decodeRowPlain(u []int16, r *reader, m *model, view *rowView) {
	clear(u)
	for x := range view.guides {
		n, row := view.at(x), (*[64]int16)(u[64*x:])
		*n[here] = patch{}
		end := 0
		if diagonal := r.plain(&m.contexts[n.diagonalContext(m)]); diagonal > 0 {
			end = min(int(diagonalStart[diagonal])+r.plain(&m.contexts[n.placeContext(diagonal)]), 63)
		}
		for k := 1; k <= end; k += 2 {
			context, scores := n.pairContext(m, end, k)
			pair := r.pair(&m.contexts[context])
			for i, entry := range pair {
				if abs(int(entry)) == pairCap {
					pair[i] += entry / pairCap * int16(r.count(&m.contexts[excessContexts+level(scores[i])]))
				}
			}
			// Only damaged data has an entry after column 63. The mean overwrites it.
			row[k], row[(k+1)%64] = pair[0], pair[1]
			n[here].spread(m, k, pair)
		}
		guess := n.guessMean(m, row, end)
		miss := r.count(&m.contexts[guess.context])
		row[0] = guess.meanOf(miss)
		n.finish(row[0], miss)
	}
}
