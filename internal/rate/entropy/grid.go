package entropy

import "slices"

// A Plane is the factors of one plane of a band.
type Plane struct {
	Across int     // patches in a row
	U      []int16 // 64 entries for each patch
	// Steps is the diagonal of V's start, and Changes is how V differs from it.
	Steps   *[64]int16
	Changes []Change
	// Ends has, for encoding, the last column in which each row of U is not zero, or 0.
	Ends []uint8
}

// A Change is a nonzero entry of V minus its start.
type Change struct {
	Row, Column uint8
	By          int16
}

func (p *Plane) down() int { return len(p.U) / 64 / p.Across }

// A grid walks a band's planes row by row, and keeps what predictions need.
type grid struct {
	memory []patch
	guides []patch
	// traits has those of every patch in the two planes that guide another.
	traits [2][]traits
}

// A rowView lists each kind of neighbour for all the patches in a row.
type rowView [neighbourCount][]patch

func (v *rowView) at(x int) (n neighbourhood) {
	for i := range n {
		n[i] = &v[i][x]
	}
	return n
}

// walk calls code for each row of patches in planes[index], with the number of
// its first patch. The earlier planes must have been walked.
func (g *grid) walk(planes []Plane, index int, code func(view *rowView, first int)) {
	const padLeft, padRight = 2, 1
	across := planes[index].Across
	stride := padLeft + across + padRight
	g.memory, g.guides = zeroed(g.memory, 3*stride), zeroed(g.guides, across)
	guidesAnother := index+1 < len(planes)
	if guidesAnother {
		g.traits[index] = g.traits[index][:0]
	}
	for y := range planes[index].down() {
		row, above := g.memory[y%3*stride:][:stride], g.memory[(y+2)%3*stride:][:stride]
		var view rowView
		view[farLeft], view[left], view[here], view[guide] = row, row[1:], row[padLeft:][:across], g.guides
		if y == 0 {
			view[up], view[upLeft], view[upRight] = view[left], view[left], view[left]
		} else {
			above[1], above[stride-1] = above[padLeft], above[stride-2]
			row[0], row[1] = above[padLeft], above[padLeft]
			view[upLeft], view[up], view[upRight] = above[1:], above[padLeft:], above[padLeft+1:]
		}
		if view[farUp] = view[up]; y > 1 {
			view[farUp] = g.memory[(y+1)%3*stride+padLeft:]
		}
		if index > 0 {
			g.setGuides(planes, index, y)
		}
		code(&view, across*y)
		if guidesAnother {
			for x := range across {
				g.traits[index] = append(g.traits[index], view[here][x].traits)
			}
		}
	}
}

// setGuides sums the traits of two patches that lie under each patch of a row:
// two of luma for the first chroma plane, and for the second, one of luma and
// one of the first.
func (g *grid) setGuides(planes []Plane, index, y int) {
	luma, across := &planes[0], planes[index].Across
	half := 0
	if luma.Across != across || len(luma.U) != len(planes[index].U) {
		half = 1
	}
	lower := g.traits[0][min(y<<half+half, luma.down()-1)*luma.Across:][:luma.Across]
	other, otherShift := g.traits[0][y<<half*luma.Across:], half
	if index == 2 {
		other, otherShift = g.traits[1][y*across:], 0
	}
	for x := range g.guides {
		a, b, sum := &lower[min(x<<half+half, len(lower)-1)], &other[x<<otherShift], &g.guides[x].traits
		for i := range sum {
			sum[i] = a[i] + b[i]
		}
	}
}

func zeroed[T any](s []T, n int) []T {
	s = slices.Grow(s[:0], n)[:n]
	clear(s)
	return s
}
