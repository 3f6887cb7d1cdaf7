// Package stage adds up the time that a job spends in each of its stages.
package stage

import (
	"context"
	"sync/atomic"
	"time"
)

// A Stage is one step of the way from a file to a shard.
type Stage int

// The stages, in the order that an image passes through them.
const (
	Read Stage = iota
	Patch
	Solve
	Transfer
	Code
	Write
	Count // the number of stages
)

func (s Stage) String() string {
	return [Count]string{"read", "patch", "solve", "transfer", "code", "write"}[s]
}

// A Clock sums durations from any number of goroutines. A nil Clock measures nothing.
type Clock struct{ totals [Count]atomic.Int64 }

type key struct{}

// With returns a context whose work is timed on c.
func With(ctx context.Context, c *Clock) context.Context { return context.WithValue(ctx, key{}, c) }

// From returns the context's clock, or nil.
func From(ctx context.Context) *Clock {
	c, _ := ctx.Value(key{}).(*Clock)
	return c
}

// Add counts d toward s.
func (c *Clock) Add(s Stage, d time.Duration) {
	if c != nil {
		c.totals[s].Add(int64(d))
	}
}

// Since counts the time since start toward s.
func (c *Clock) Since(s Stage, start time.Time) { c.Add(s, time.Since(start)) }

// Total returns the time counted toward s.
func (c *Clock) Total(s Stage) time.Duration { return time.Duration(c.totals[s].Load()) }
