package entropy

import (
	"github.com/rqmf/rqmf/internal/base/reuse"
	"github.com/rqmf/rqmf/internal/profile/cosine"
)

// A grid walks a band's planes row by row, and keeps what predictions need.
type grid struct {
	memory []patch
	guides []patch
	// traits has those of every patch in the two planes that guide another.
	traits [2][]traits
}

// A rowView has the rows that a row of patches looks at. All but guides start
// with margin patches that lie left of the plane.
type rowView struct{ current, above, farAbove, guides []patch }

const margin = 3

func (v *rowView) at(x int) neighbourhood {
	row, above := v.current[margin+x-2:], v.above[margin+x-1:]
	return neighbourhood{
		farLeft: &row[0], left: &row[1], here: &row[2], upLeft: &above[0], up: &above[1], upRight: &above[2],
		farUp: &v.farAbove[margin+x], guide: &v.guides[x],
	}
}

// part returns the view of count patches from x on.
func (v *rowView) part(x, count int) rowView {
	return rowView{v.current[x:], v.above[x:], v.farAbove[x:], v.guides[x:][:count]}
}

// walk calls code for each row of patches in planes[index], with the number of
// its first patch. The earlier planes must have been walked.
func (g *grid) walk(planes []cosine.Factors, index int, code func(view *rowView, first int)) {
	across := planes[index].Across
	stride := margin + across + 1
	g.memory, g.guides = reuse.Zeroed(g.memory, 2+min(planes[index].Down(), 3)*stride), reuse.Zeroed(g.guides, across)
	row := func(y int) []patch { return g.memory[2+y%3*stride:][:stride] }
	guidesAnother := index+1 < len(planes)
	if guidesAnother {
		g.traits[index] = reuse.Slice(g.traits[index], across*planes[index].Down())
	}
	for y := range planes[index].Down() {
		// For the top row, the row itself stands in for the one above, two patches back.
		view := rowView{current: row(y), above: g.memory, guides: g.guides}
		if y > 0 {
			view.above = row(y - 1)
			edge := &view.above[margin]
			view.above[margin-1], view.above[stride-1] = *edge, view.above[stride-2]
			view.current[margin-2], view.current[margin-1] = *edge, *edge
		}
		if view.farAbove = view.above; y > 1 {
			view.farAbove = row(y - 2)
		}
		if index > 0 {
			g.setGuides(planes, index, y)
		}
		code(&view, across*y)
		if guidesAnother {
			kept, coded := g.traits[index][across*y:][:across], view.current[margin:][:across]
			for x := range kept {
				kept[x] = coded[x].traits
			}
		}
	}
}

// setGuides sums the traits of two patches that lie under each patch of a row:
// two of luma for the first chroma plane, and for the second, one of luma and
// one of the first.
func (g *grid) setGuides(planes []cosine.Factors, index, y int) {
	luma, across := &planes[0], planes[index].Across
	half := 0
	if luma.Across != across || len(luma.U) != len(planes[index].U) {
		half = 1
	}
	lower := g.traits[0][min(y<<half+half, luma.Down()-1)*luma.Across:][:luma.Across]
	other, otherShift := g.traits[0][y<<half*luma.Across:], half
	if index == 2 {
		other, otherShift = g.traits[1][y*across:], 0
	}
	guides := g.guides
	for x := range guides {
		a, b, sum := &lower[min(x<<half+half, len(lower)-1)], &other[x<<otherShift], &guides[x].traits
		sum[0], sum[1], sum[2], sum[3] = a[0]+b[0], a[1]+b[1], a[2]+b[2], a[3]+b[3]
		sum[4], sum[5], sum[6], sum[7] = a[4]+b[4], a[5]+b[5], a[6]+b[6], a[7]+b[7]
	}
}
