package factor_test

import (
	"slices"
	"testing"

	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/fixtures/problems"
)

const width = factor.Width

var backends = []factor.Backend{factor.Reference{}, cpu.New(1)}

func after(t *testing.T, backend factor.Backend, p *factor.Problem, iterations int) *factor.Problem {
	t.Helper()
	q := problems.Clone(p)
	q.Iterations = iterations
	if err := backend.Solve(t.Context(), []*factor.Problem{q}); err != nil {
		t.Fatal(err)
	}
	return q
}

func abs(x int64) int64 { return max(x, -x) }

func rate(c factor.Column, x int64) int64 {
	return min(abs(x), 1)*int64(c.Nonzero) + abs(x)*int64(c.Magnitude)
}

func anchor(p *factor.Problem, i int) int64 {
	if p.Anchor == nil {
		return 0
	}
	return int64(p.Anchor[i])
}

// squaredError is that of one value. It is under 2⁴⁷, so 2¹⁵ of them add up exactly.
func squaredError(p *factor.Problem, row, k int) int64 {
	d, e := p.Rank(), int64(p.Y[row*width+k])
	for j := range d {
		e -= int64(p.U[row*d+j]) * int64(p.V[k*d+j])
	}
	return e * e
}

// twiceF returns 2F, straight from its definition.
func twiceF(p *factor.Problem) (sum int64) {
	for i := range p.Y {
		sum += squaredError(p, i/width, i%width)
	}
	for i, u := range p.U {
		sum += 2 * rate(p.ColumnsU[i%p.Rank()], int64(u))
	}
	for i, v := range p.V {
		sum += 2 * rate(p.ColumnsV[i%p.Rank()], int64(v)-anchor(p, i))
	}
	return sum
}

func squaredDistance(a, b []int16) (sum int64) {
	for i := range a {
		e := int64(a[i]) - int64(b[i])
		sum += e * e
	}
	return sum
}

// checkDescent holds each iteration to Lemma 1 and returns how many changed V.
func checkDescent(t *testing.T, backend factor.Backend, p *factor.Problem, iterations int) (learned int) {
	t.Helper()
	before := after(t, backend, p, 0)
	for k := 1; k <= iterations; k++ {
		now := after(t, backend, p, k)
		moveU, moveV := squaredDistance(now.U, before.U), squaredDistance(now.V, before.V)
		if fall, owed := twiceF(before)-twiceF(now), int64(p.MU)*moveU+int64(p.MV)*moveV; fall < owed {
			t.Errorf("%s, iteration %d: 2F fell by %d, less than %d", backend.Name(), k, fall, owed)
		}
		if changed := moveU+moveV > 0; changed != (now.Changes == k) {
			t.Errorf("%s, iteration %d: Changes is %d, yet U moved by %d and V by %d", backend.Name(), k, now.Changes, moveU, moveV)
		}
		learned += int(min(moveV, 1))
		before = now
	}
	return learned
}

func TestLemma1(t *testing.T) {
	for _, backend := range backends {
		r := problems.Seeded(5)
		for name, p := range map[string]*factor.Problem{"paper": problems.Paper(r, 200, 14), "rate": problems.Rate(r, 300, 150)} {
			if learned := checkDescent(t, backend, p, 6); learned < 2 {
				t.Errorf("%s: only %d iterations changed V, too few to test its update", name, learned)
			}
		}
		for range 60 {
			checkDescent(t, backend, problems.Random(r, 1+r.IntN(40), 1+r.IntN(10)), 4)
		}
		for _, p := range problems.Extremes(r, 5) {
			checkDescent(t, backend, p, 3)
		}
	}
}

// search sets an entry to its cheapest value; of equals, the farthest from origin.
func search(entry *int16, origin int64, c factor.Column, m int32, errorNow func() int64) {
	start := int64(*entry)
	best, least := int64(0), int64(-1)
	for x := int64(c.Min); x <= int64(c.Max); x++ {
		*entry = int16(origin + x)
		cost := errorNow() + 2*rate(c, x) + int64(m)*(origin+x-start)*(origin+x-start)
		if least < 0 || cost < least || cost == least && abs(x) > abs(best) {
			best, least = x, cost
		}
	}
	*entry = int16(origin + best)
}

func emptyColumn(matrix []int16, d, j int) bool {
	for i := j; i < len(matrix); i += d {
		if matrix[i] != 0 {
			return false
		}
	}
	return true
}

// bruteForce runs one iteration by trying every value of every entry.
func bruteForce(p *factor.Problem) {
	d := p.Rank()
	for j, c := range p.ColumnsU {
		for row := 0; row < p.Rows() && (p.MU > 0 || !emptyColumn(p.V, d, j)); row++ {
			search(&p.U[row*d+j], 0, c, p.MU, func() (sum int64) {
				for k := range width {
					sum += squaredError(p, row, k)
				}
				return sum
			})
		}
	}
	for j, c := range p.ColumnsV {
		for k := 0; k < width && (p.MV > 0 || !emptyColumn(p.U, d, j)); k++ {
			search(&p.V[k*d+j], anchor(p, k*d+j), c, p.MV, func() (sum int64) {
				for row := range p.Rows() {
					sum += squaredError(p, row, k)
				}
				return sum
			})
		}
	}
}

func TestUpdatesMatchBruteForce(t *testing.T) {
	r := problems.Seeded(6)
	batch := []*factor.Problem{problems.Paper(r, 30, 6), problems.Rate(r, 6, 400)}
	for range 40 {
		batch = append(batch, problems.Random(r, 1+r.IntN(6), 1+r.IntN(4)), problems.Ties(r, 1+r.IntN(6), 1+r.IntN(5)))
	}
	for i, p := range batch {
		want := after(t, factor.Reference{}, p, 0)
		bruteForce(want)
		for _, backend := range backends {
			if got := after(t, backend, p, 1); !slices.Equal(got.U, want.U) || !slices.Equal(got.V, want.V) {
				t.Errorf("problem %d: %s differs from brute force", i, backend.Name())
			}
		}
	}
}

func TestProjectedStartRoundsHalfUp(t *testing.T) {
	p := problems.Uniform(6, 1, 0, factor.Column{Min: -2, Max: 3}, problems.Within(1))
	for row, y := range []int16{-100, -6, -2, 1, 2, 100} {
		p.Y[row*width] = y
	}
	p.Start, p.Projection = factor.StartProjected, &factor.Projection{P: make([]int16, width), Shift: []uint8{2}}
	p.Projection.P[0] = 1
	for _, backend := range backends {
		if got, want := after(t, backend, p, 0).U, []int16{-2, -1, 0, 0, 1, 3}; !slices.Equal(got, want) {
			t.Errorf("%s starts from %v, want %v", backend.Name(), got, want)
		}
	}
}
