// Package parallel runs the steps of a loop on several goroutines.
package parallel

import (
	"sync"
	"sync/atomic"
)

// For calls step(0) to step(n-1) on at most workers goroutines, and returns the
// error of the first step, by index, that failed. A panic in a step reaches
// the caller, as it would from a plain loop.
func For(n, workers int, step func(i int) error) error {
	if n <= 1 || workers <= 1 {
		for i := range n {
			if err := step(i); err != nil {
				return err
			}
		}
		return nil
	}
	var (
		next     atomic.Int64
		panicked atomic.Pointer[any]
		group    sync.WaitGroup
	)
	errs := make([]error, n)
	for range min(n, workers) {
		group.Go(func() {
			defer func() {
				if cause := recover(); cause != nil {
					panicked.Store(&cause)
				}
			}()
			for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
				if errs[i] = step(i); errs[i] != nil {
					next.Store(int64(n))
				}
			}
		})
	}
	group.Wait()
	if cause := panicked.Load(); cause != nil {
		panic(*cause)
	}
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}

// Each is [For] for steps that cannot fail.
func Each(n, workers int, step func(i int)) {
	_ = For(n, workers, func(i int) error {
		step(i)
		return nil
	})
}
