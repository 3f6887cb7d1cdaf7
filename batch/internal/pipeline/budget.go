package pipeline

import (
	"runtime"
	"runtime/metrics"

	"golang.org/x/sync/semaphore"
)

// A budget is a number of bytes to share out.
type budget struct {
	*semaphore.Weighted
	total int64
}

func newBudget(total int64) budget {
	total = max(total, 1)
	return budget{semaphore.NewWeighted(total), total}
}

// share returns what to take for a need. One that is over the total takes it all, and so runs alone.
func (b budget) share(need int64) int64 { return min(need, b.total) }

// releasePixels gives back the share for an image's need. The buffers of a large image stay
// in pools, where small requests take them and the next large one adds more.
// So if the heap has outgrown the budget, the pools are emptied first.
func (p *Pipeline) releasePixels(need int64) {
	const large = 16 << 20
	if need >= large && heapBytes()-p.heapAtStart > p.pixels.total {
		runtime.GC()
		runtime.GC() // a pool keeps its content through one collection
	}
	p.pixels.Release(p.pixels.share(need))
}

func heapBytes() int64 {
	sample := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	metrics.Read(sample)
	return int64(sample[0].Value.Uint64())
}
