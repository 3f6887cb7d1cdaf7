package write

import (
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/rqmf/rqmf/batch/internal/pipeline"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// OwnerOfManifest owns the drafts that are no shard's.
const OwnerOfManifest = "manifest"

func ownerOfShard(k int) string { return strconv.Itoa(k) }

// A Tally adds up the finished shards of a part's share, whoever wrote them.
type Tally struct {
	dataset.Totals
	Resumed int // images that were there already
	// GPUImages and Copied count what this run did.
	GPUImages, Copied atomic.Int64

	mu       sync.Mutex
	finished map[string]bool // by the owner of a shard's drafts
}

// Shards returns how many are finished.
func (t *Tally) Shards() int { return len(t.finished) }

// Has reports whether shard k is finished.
func (t *Tally) Has(k int) bool { return t.Finished(ownerOfShard(k)) }

// Finished reports whether an owner's drafts are no longer needed.
func (t *Tally) Finished(owner string) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.finished[owner] || owner == OwnerOfManifest
}

// addShard counts shard k. Its settled slots are no failures of this job.
func (t *Tally) addShard(layout shard.Layout, k int, entries []shard.Entry, size int64, resumed, settled int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.Add(layout, entries, size)
	t.Skipped -= settled
	t.Resumed += resumed
	if t.finished == nil {
		t.finished = map[string]bool{}
	}
	t.finished[ownerOfShard(k)] = true
}

// work counts the results that went into a shard.
type work struct{ onGPU, copied int64 }

func (w *work) add(result *pipeline.Result) {
	if result.OnGPU {
		w.onGPU++
	}
	if result.Copied {
		w.copied++
	}
}

func (t *Tally) addWork(w work) {
	t.GPUImages.Add(w.onGPU)
	t.Copied.Add(w.copied)
}
