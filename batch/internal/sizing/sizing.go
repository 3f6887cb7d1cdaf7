// Package sizing finds the one quality at which a dataset has a given size.
//
// It reads each input of a draw once and keeps only sizes. A few inputs, the
// pilot, are compressed at every rung of a ladder of qualities. The rest are
// compressed at the two rungs around the pilot's answer, and the pilot gives
// the shape of the curve beyond those. Every machine gets the same answer.
package sizing

import (
	"cmp"
	"math"
	"slices"

	"github.com/rqmf/rqmf/internal/base/portable"
)

const (
	// DrawSize is the size of draw with which [Choose] lands within 3%.
	DrawSize = 4000

	pilotSize = 48
)

// ladder is close enough for a size's logarithm to be nearly straight between rungs.
var ladder = []float64{1, 3, 6, 10, 15, 21, 28, 36, 44, 52, 60, 68, 75, 81, 86, 90, 94, 97, 100}

// A Pick is an input of the draw, and how many inputs it stands for.
type Pick struct {
	Input  int
	Weight float64
}

// Draw picks up to drawSize of n inputs, in the order of their file sizes. An
// input's chance follows its file's size, because its compressed size does too:
// a plain draw would be thrown off by a few large photos.
func Draw(n, drawSize int, fileSize func(input int) int64) []Pick {
	const sampleOverhead = 4000 // what a sample costs however small, in bytes of input
	mass := func(input int) int64 { return fileSize(input) + sampleOverhead }
	order, total := make([]int, n), int64(0)
	for i := range order {
		order[i], total = i, total+mass(i)
	}
	slices.SortFunc(order, func(a, b int) int {
		return cmp.Or(cmp.Compare(mass(b), mass(a)), cmp.Compare(scramble(a), scramble(b)))
	})

	var draw []Pick
	// Inputs that are due a whole place in the draw stand for themselves.
	for len(order) > 0 && len(draw) < drawSize && mass(order[0]) >= total/int64(drawSize-len(draw)) {
		draw, total, order = append(draw, Pick{order[0], 1}), total-mass(order[0]), order[1:]
	}
	if len(order) == 0 || len(draw) == drawSize {
		return draw
	}
	step := (total-1)/int64(drawSize-len(draw)) + 1
	passed := step / 2
	for _, input := range order {
		if passed += mass(input); passed >= step {
			passed -= step
			draw = append(draw, Pick{input, float64(step) / float64(mass(input))})
		}
	}
	return draw
}

// scramble orders files of one size, so that a period in the listing cannot fall in step with the draw.
func scramble(input int) uint64 {
	x := uint64(input) * 0x9e3779b97f4a7c15
	return (x ^ x>>32) * 0xd6e8feb86659fd93
}

// Measure returns the size of each input, given in ascending order, at each quality.
type Measure func(inputs []int, qualities []float64) ([][]int64, error)

// Choose returns the quality whose size is nearest to target, and that size.
func Choose(draw []Pick, target int64, measure Measure) (quality float64, size int64, err error) {
	pilot, rest := Thin(draw, pilotSize)
	totals, err := addUp(pilot, ladder, measure)
	if err != nil {
		return 0, 0, err
	}
	if len(rest) > 0 {
		low := rungBelow(totals, float64(target)*float64(len(pilot))/float64(len(draw)))
		pair, err := addUp(rest, ladder[low:low+2], measure)
		if err != nil {
			return 0, 0, err
		}
		shape := slices.Clone(totals)
		for rung := range totals {
			nearest := min(max(rung, low), low+1)
			totals[rung] += float64(pair[nearest-low]*shape[rung]) / shape[nearest]
		}
	}
	quality, size = solve(totals, float64(target))
	return quality, size, nil
}

// solve reads the quality for target off the sizes at the rungs.
func solve(totals []float64, target float64) (quality float64, size int64) {
	low := rungBelow(totals, target)
	switch {
	case target >= totals[low+1]:
		return ladder[low+1], int64(totals[low+1])
	case target <= totals[low]:
		return ladder[low], int64(totals[low])
	}
	share := portable.Log2(target/totals[low]) / portable.Log2(totals[low+1]/totals[low])
	quality = ladder[low] + float64(share*(ladder[low+1]-ladder[low]))
	return math.Round(quality*100) / 100, int64(target)
}

func addUp(picks []Pick, qualities []float64, measure Measure) ([]float64, error) {
	slices.SortFunc(picks, func(a, b Pick) int { return a.Input - b.Input })
	sizes, err := measure(InputsOf(picks), qualities)
	if err != nil {
		return nil, err
	}
	return Totals(picks, sizes, len(qualities)), nil
}

// Totals returns, for each of so many tries, the size of the inputs that picks stand for. It is never zero.
func Totals(picks []Pick, sizes [][]int64, tries int) []float64 {
	totals := make([]float64, tries)
	for try := range totals {
		for i, pick := range picks {
			totals[try] += float64(pick.Weight * float64(sizes[i][try]))
		}
		totals[try] = max(totals[try], 1)
	}
	return totals
}

// Thin takes up to n picks at even steps.
func Thin(picks []Pick, n int) (taken, rest []Pick) {
	for i, pick := range picks {
		if i*n%len(picks) < n {
			taken = append(taken, pick)
		} else {
			rest = append(rest, pick)
		}
	}
	return taken, rest
}

// InputsOf returns the inputs of picks.
func InputsOf(picks []Pick) []int {
	inputs := make([]int, len(picks))
	for i, pick := range picks {
		inputs[i] = pick.Input
	}
	return inputs
}

// rungBelow returns the last rung, short of the top one, whose size is within target, or else the first.
func rungBelow(totals []float64, target float64) int {
	rung := len(totals) - 2
	for rung > 0 && totals[rung] > target {
		rung--
	}
	return rung
}
