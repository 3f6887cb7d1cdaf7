package paper

import "github.com/rqmf/rqmf/internal/base/reuse"

// sheets holds U as one picture for each column, and then two more pictures for
// the model. Each has a border of one cell.
type sheets struct {
	grid
	rank         int
	stride, size int // of one picture
	cells        []int16
}

func (s *sheets) reset(g grid, rank int) {
	s.grid, s.rank, s.stride, s.size = g, rank, g.across+2, (g.across+2)*(g.down+2)
	s.cells = reuse.Slice(s.cells, (rank+2)*s.size+tapLanes)
	clear(s.cells[rank*s.size:])
}

// start returns the index of the first entry in row y of picture j.
func (s *sheets) start(j, y int) int { return j*s.size + (y+1)*s.stride + 1 }

func (s *sheets) row(j, y int) []int16 { return s.cells[s.start(j, y):][:s.across] }

func (s *sheets) load(u []int16) {
	for y := range s.down {
		transpose(s.cells[s.start(0, y):], s.size, u[y*s.across*s.rank:], s.across, s.rank)
	}
}

// matrix returns U row by row.
func (s *sheets) matrix() []int16 {
	u := make([]int16, s.patches()*s.rank)
	for j := range s.rank {
		for y := range s.down {
			for x, entry := range s.row(j, y) {
				u[(y*s.across+x)*s.rank+j] = entry
			}
		}
	}
	return u
}
