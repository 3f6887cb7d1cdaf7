package study

import (
	"errors"
	"fmt"
	"slices"

	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/profile/paper"
)

// ablation compares variants of the paper profile with the one that the paper chose.
func ablation(variants func() []method, chosen string) func(*runner) ([]Table, error) {
	return func(s *runner) ([]Table, error) {
		curves, err := s.sweep(variants())
		if err != nil {
			return nil, err
		}
		psnr, errPSNR := curvesPanel(curves, psnrAt)
		gain, errGain := gainPanel(curves, curves[slices.IndexFunc(curves, func(c curve) bool { return c.label == chosen })])
		if err := errors.Join(errPSNR, errGain); err != nil {
			return nil, err
		}
		return tablesAtRates(curves, psnrAt, ssimAt), s.savePair(psnr, gain)
	}
}

func boundsVariants() (methods []method) {
	for _, reach := range []int{8, 16, 32, 128} {
		o := profile.PaperOptions{Min: -reach, Max: reach - 1}
		methods = append(methods, paperMethod(fmt.Sprintf("[%d, %d]", o.Min, o.Max), paper.DefaultIterations, o))
	}
	return append(methods, paperMethod("lambda 1e5", paper.DefaultIterations, profile.PaperOptions{Lambda: 1e5}))
}

func iterationsVariants() (methods []method) {
	for _, k := range []int{0, 1, 2, 5, 10, 20} {
		methods = append(methods, paperMethod(fmt.Sprint("K = ", k), k, profile.PaperOptions{}))
	}
	return methods
}

func startVariants() []method {
	methods := []method{paperMethod("SVD, K = 10", 10, profile.PaperOptions{})}
	for _, k := range []int{10, 50, 200} {
		methods = append(methods, paperMethod(fmt.Sprint("random, K = ", k), k, profile.PaperOptions{RandomStart: true}))
	}
	return methods
}

func gammaVariants() (methods []method) {
	for _, gamma := range []float64{0, 20, 60, 200, 600, 2000} {
		methods = append(methods, paperMethod(fmt.Sprint("gamma ", gamma), paper.DefaultIterations, profile.PaperOptions{Gamma: &gamma}))
	}
	return methods
}
