package bucket

import (
	"sync"
	"time"
)

const (
	aheadBlock = 1 << 20
	// maxAhead blocks are requested at once.
	maxAhead = 16
	// nearby is how far a read may lie from the last one and still continue its run.
	nearby = 2 * aheadBlock
	// shortRun reads, as for a shard's index, are not yet a reason to read ahead.
	shortRun = 2
	// idleLimit frees the blocks of an object that stays open and is not read.
	idleLimit = 5 * time.Second
)

// ReadAhead speeds up reads that move forward through a remote object, by
// requesting the following blocks at once. Other reads pass straight through.
func ReadAhead(object Object, size int64) Object {
	a := &readAhead{Object: object, size: size, blocks: map[int64]*block{}}
	a.idle = time.AfterFunc(idleLimit, a.forget)
	return a
}

type readAhead struct {
	Object
	size int64
	idle *time.Timer

	mu         sync.Mutex
	start, end int64 // of the latest run of reads
	reads      int   // in that run
	blocks     map[int64]*block
}

type block struct {
	arrived sync.WaitGroup
	data    []byte
	err     error
}

func (a *readAhead) ReadAt(buf []byte, offset int64) (int, error) {
	wanted, short := within(buf, offset, a.size)
	if len(wanted) == 0 {
		return 0, short
	}
	blocks := a.plan(offset, offset+int64(len(wanted)))
	if blocks == nil {
		return a.Object.ReadAt(buf, offset)
	}
	done, skip := 0, offset%aheadBlock
	for _, b := range blocks {
		if b.arrived.Wait(); b.err != nil {
			a.forget() // so that a later read asks again
			return done, b.err
		}
		done += copy(wanted[done:], b.data[skip:])
		skip = 0
	}
	return done, short
}

// plan returns the blocks that hold a range, or nil if it is best read alone.
func (a *readAhead) plan(from, to int64) []*block {
	a.mu.Lock()
	defer a.mu.Unlock()
	if from < a.end-nearby || from > a.end+nearby {
		a.start, a.reads = from, 0
	}
	a.end = to
	if a.reads++; a.reads <= shortRun || to-from > maxAhead*aheadBlock {
		return nil
	}
	// The further a run has come, the further it is likely to go.
	first, last := from/aheadBlock, (to-1)/aheadBlock
	horizon := min(last+min(max(to-a.start, 0)/(aheadBlock/4), maxAhead), (a.size-1)/aheadBlock)
	for i := range a.blocks {
		if i < first-1 || i > last+maxAhead+1 {
			delete(a.blocks, i)
		}
	}
	var holders []*block
	for i := first; i <= horizon; i++ {
		if a.blocks[i] == nil {
			a.blocks[i] = a.request(i * aheadBlock)
		}
		if i <= last {
			holders = append(holders, a.blocks[i])
		}
	}
	a.idle.Reset(idleLimit)
	return holders
}

func (a *readAhead) request(offset int64) *block {
	b := &block{}
	b.arrived.Go(func() {
		b.data = make([]byte, min(aheadBlock, a.size-offset))
		_, b.err = a.Object.ReadAt(b.data, offset)
	})
	return b
}

func (a *readAhead) forget() {
	a.mu.Lock()
	defer a.mu.Unlock()
	clear(a.blocks)
}

func (a *readAhead) Close() error {
	a.idle.Stop()
	a.forget()
	return a.Object.Close()
}
