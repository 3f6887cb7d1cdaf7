package cosine

import "slices"

// Factors are U and V for one plane of a band.
type Factors struct {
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

// Down returns the number of rows of patches.
func (p *Factors) Down() int { return len(p.U) / 64 / p.Across }

// Place numbers V's entries so that its diagonal comes first.
func (c Change) Place() int { return int(c.Row-c.Column)&63*64 + int(c.Column) }

// ChangeAt returns a change of the entry with a [Change.Place].
func ChangeAt(place int, by int16) Change {
	return Change{Row: uint8((place/64 + place) % 64), Column: uint8(place % 64), By: by}
}

// SortChanges puts the changes in the order of their places.
func (p *Factors) SortChanges() {
	slices.SortFunc(p.Changes, func(a, b Change) int { return a.Place() - b.Place() })
}

// V returns V in full.
func (p *Factors) V() []int16 {
	v := make([]int16, 64*64)
	for k, step := range p.Steps {
		v[k*64+k] = step
	}
	for _, c := range p.Changes {
		v[int(c.Row)*64+int(c.Column)] += c.By
	}
	return v
}

// A Multiplier holds a V in the form that is quickest to multiply by.
type Multiplier struct {
	diagonal [64]int16
	changes  []Change
	u        []int16
}

// Set takes V's start and its changes, of which those of the diagonal should come first.
func (m *Multiplier) Set(steps *[64]int16, changes []Change) {
	m.diagonal = *steps
	for ; len(changes) > 0 && changes[0].Row == changes[0].Column; changes = changes[1:] {
		m.diagonal[changes[0].Row] += changes[0].By
	}
	m.changes = changes
}

// Apply replaces rows of U by those of UVᵀ, modulo 2¹⁶.
func (m *Multiplier) Apply(u []int16) {
	if len(m.changes) == 0 {
		scale(u, &m.diagonal)
		return
	}
	const patches = 64 // at a time, so that the copy stays in cache
	for y := range slices.Chunk(u, 64*patches) {
		m.u = append(m.u[:0], y...)
		scale(y, &m.diagonal)
		for _, c := range m.changes {
			addColumn(y[c.Row:], m.u[c.Column:], len(y)/64, c.By)
		}
	}
}
