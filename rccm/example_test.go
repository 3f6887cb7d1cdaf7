package rccm_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/rqmf/rqmf/rccm"
)

// A problem of your own: a whole number a and a real b whose product is 6.
func ExampleMinimize() {
	problem := rccm.Problem{
		Objective: func(x []float64) float64 { return (x[0]*x[1] - 6) * (x[0]*x[1] - 6) / 2 },
		Blocks: []rccm.Block{
			{Size: 1, M: 1, Step: func(a, x []float64, m float64) { a[0] = math.Round((6*x[1] + m*a[0]) / (x[1]*x[1] + m)) }},
			{Size: 1, M: 1, Step: func(b, x []float64, m float64) { b[0] = (6*x[0] + m*b[0]) / (x[0]*x[0] + m) }},
		},
		Start: []float64{2, 2.4},
	}
	result, err := rccm.Minimize(context.Background(), problem, rccm.Stop{Iterations: 100, Tolerance: 1e-6})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f %v\n", result.X, result.Converged)
	// Output: [2.000 3.000] true
}

func ExampleQMF() {
	q := rccm.QMF{
		Y:    mat.NewDense(3, 3, []float64{2.1, 3.9, 6.2, 4.0, 8.3, 11.8, 0.9, 2.0, 3.1}),
		Rank: 1, Min: -4, Max: 4, MU: 0.1, MV: 0.1,
	}
	problem, err := q.Problem()
	if err != nil {
		log.Fatal(err)
	}
	result, err := rccm.Minimize(context.Background(), problem, rccm.Stop{Iterations: 10})
	if err != nil {
		log.Fatal(err)
	}
	u, v := q.Factors(result.X)
	var product mat.Dense
	product.Mul(u, v.T())
	fmt.Println(product.RawMatrix().Data)
	// Output: [2 4 6 4 8 12 1 2 3]
}
