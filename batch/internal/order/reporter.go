package order

import (
	"fmt"
	"sync"
)

// The phases of a job, as batch.Phase names them.
const (
	Sampling    = "sampling"
	Checking    = "checking"
	Compressing = "compressing"
)

// A Reporter makes one call at a time to a job's callbacks, which may be nil.
type Reporter struct {
	OnProgress func(phase string, done, total int)
	OnSkip     func(path string, cause error)
	OnWarning  func(message string)

	mu          sync.Mutex
	phase       string
	done, total int
}

// Start begins a phase of so many inputs.
func (r *Reporter) Start(phase string, total int) {
	r.phase, r.done, r.total = phase, 0, total
	r.Advance(0)
}

// Advance counts inputs of the phase.
func (r *Reporter) Advance(inputs int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.done += inputs; r.OnProgress != nil && r.total > 0 {
		r.OnProgress(r.phase, r.done, r.total)
	}
}

// Warnf tells the user of something that is right, but may surprise.
func (r *Reporter) Warnf(format string, args ...any) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.OnWarning != nil {
		r.OnWarning(fmt.Sprintf(format, args...))
	}
}

// Skip tells the user of an input that gave no image.
func (r *Reporter) Skip(path string, cause error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.OnSkip != nil {
		r.OnSkip(path, cause)
	}
}
