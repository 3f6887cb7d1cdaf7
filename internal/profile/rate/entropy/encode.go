package entropy

import (
	"math/bits"
	"slices"
	"sync"

	"github.com/rqmf/rqmf/internal/profile/cosine"
)

// maxPatchTokens counts a patch's diagonal, place, pairs, excesses and mean.
const maxPatchTokens = 2 + 32 + 63 + 1

// A longer row goes in runs of this many patches, as room for all its worst case would outweigh a thin image.
const runPatches = 1024

type encoder struct {
	grid
	run    rowView
	tokens [3][]token
	writer writer
}

var encoders = sync.Pool{New: func() any { return new(encoder) }}

// Append appends the coded planes to data. No entry of U may exceed 4,095 in
// magnitude, nor a change of V 8,191.
func Append(data []byte, planes []cosine.Factors) []byte {
	e := encoders.Get().(*encoder)
	defer encoders.Put(e)
	e.tokenize(planes)
	e.writer = writer{words: e.writer.words[:0]}
	for i := range slices.Backward(planes) {
		e.writer.write(e.tokens[i], &allDivisors()[i])
	}
	return e.writer.appendTo(data)
}

func (e *encoder) tokenize(planes []cosine.Factors) {
	for i := range planes {
		p, m := &planes[i], &models()[i]
		tokens := appendChanges(e.tokens[i][:0], p)
		e.walk(planes, i, func(view *rowView, first int) {
			for x := 0; x < p.Across; x += runPatches {
				ends := p.Ends[first+x:][:min(runPatches, p.Across-x)]
				e.run = view.part(x, len(ends))
				tokens = slices.Grow(tokens, maxPatchTokens*len(ends))
				n := tokenizeRow(tokens[len(tokens):cap(tokens)], p.U[64*(first+x):], ends, m, &e.run)
				tokens = tokens[:len(tokens)+n]
			}
		})
		e.tokens[i] = tokens
	}
}

func changeContext(p *cosine.Factors) int { return changeContexts + bits.Len16(uint16(p.Steps[1])) }

func gapContext(lastPlace int) int { return gapContexts + min(max(lastPlace, 0)/64, 1) }

func appendChanges(tokens []token, p *cosine.Factors) []token {
	p.SortChanges()
	last := -1
	for _, c := range p.Changes {
		tokens = append(tokens, countToken(gapContext(last), c.Place()-last), countToken(changeContext(p), fold(int(c.By))-1))
		last = c.Place()
	}
	return append(tokens, countToken(gapContext(last), 0))
}

// tokenizeRowPlain returns how many tokens it wrote for a row of patches.
func tokenizeRowPlain(tokens []token, u []int16, ends []uint8, m *model, view *rowView) int {
	tokens = tokens[:0]
	for x, end := range ends {
		n, row, end := view.at(x), (*[64]int16)(u[64*x:]), int(end)
		*n[here] = patch{}
		diagonal := int(diagonalOf[end])
		tokens = append(tokens, newToken(n.diagonalContext(m), diagonal, 0, 0))
		if diagonal > 0 {
			tokens = append(tokens, newToken(n.placeContext(diagonal), end-int(diagonalStart[diagonal]), 0, 0))
		}
		for k := 1; k <= end; k += 2 {
			context, scores := n.pairContext(m, end, k)
			pair := [2]int16{row[k]}
			if k < end {
				pair[1] = row[k+1]
			}
			tokens = append(tokens, pairToken(context, pair))
			for i, entry := range pair {
				if excess := abs(int(entry)) - pairCap; excess >= 0 {
					tokens = append(tokens, countToken(excessContexts+level(scores[i]), excess))
				}
			}
			n[here].spread(m, k, pair)
		}
		guess := n.guessMean(m, row, end)
		miss := guess.missOf(row[0])
		tokens = append(tokens, countToken(guess.context, miss))
		n.finish(row[0], miss)
	}
	return len(tokens)
}
