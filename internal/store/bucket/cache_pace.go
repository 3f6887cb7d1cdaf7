package bucket

import "sync"

const (
	// firstReads covers the first batches of a reader that does not say how large they are.
	firstReads = 1024
	// For each byte that is asked for, this many quarters of one may be fetched.
	firstQuarters, laterQuarters = 5, 64
)

// A Pace decides how far the cache fetches beyond what is asked for. Until the first
// batches are there that is little, so they come soon. Then it is much, to save requests.
// The zero value is ready, and it is safe for concurrent use.
type Pace struct {
	mu              sync.Mutex
	reads, expected int
	credit          int64 // in bytes
}

// Expect says that a batch of some samples was asked for.
func (p *Pace) Expect(samples int) {
	const batchesAhead = 8
	p.mu.Lock()
	defer p.mu.Unlock()
	p.expected = max(p.expected, batchesAhead*samples)
}

func (p *Pace) count(asked, fetched int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	quarters := int64(firstQuarters)
	if p.reads++; p.reads > max(p.expected, firstReads) {
		quarters = laterQuarters
	}
	p.credit += asked*quarters/4 - fetched
}

// borrow returns up to most bytes to fetch ahead, or none if they would not hold another sample of the size.
func (p *Pace) borrow(sample, most int64) int64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.credit < sample {
		return 0
	}
	ahead := min(p.credit-p.credit%sector, most)
	p.credit -= ahead
	return ahead
}

func (p *Pace) repay(unused int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.credit += unused
}
