//go:build !linux && !darwin

package study

import "time"

var started = time.Now()

// threadTime is elapsed time here, as a thread's own clock is too coarse.
func threadTime() time.Duration { return time.Since(started) }
