package cpu_test

import (
	"context"
	"fmt"
	"log"

	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/factor"
)

// Three patches that are multiples of one ramp have an exact factorization of
// rank 1, which the solver finds from a flat start.
func Example() {
	bounds := []factor.Column{{Min: -16, Max: 15}}
	p := &factor.Problem{
		U: make([]int16, 3), V: make([]int16, factor.Width),
		ColumnsU: bounds, ColumnsV: bounds,
		MU: 1, MV: 1, Start: factor.StartZero, Iterations: 10,
	}
	for _, scale := range []int16{2, -3, 5} {
		for k := range int16(factor.Width) {
			p.Y = append(p.Y, scale*(1+k%8))
			p.V[k] = 4 + k%2
		}
	}
	if err := cpu.New(0).Solve(context.Background(), []*factor.Problem{p}); err != nil {
		log.Fatal(err)
	}
	fmt.Println(p.U, p.V[:8])
	// Output: [2 -3 5] [1 2 3 4 5 6 7 8]
}
