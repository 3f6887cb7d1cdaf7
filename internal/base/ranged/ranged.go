// Package ranged helps to read a file of which each read is a request.
package ranged

import (
	"io"
	"io/fs"
	"sync"
	"time"
)

const (
	blockSize = 1 << 20
	// maxAhead blocks are requested at once.
	maxAhead = 16
	// nearby is how far a read may lie from the last one and still continue its run.
	nearby = 2 * blockSize
	// shortRun reads, as for a shard's index, are not yet a reason to read ahead.
	shortRun = 2
	// idleLimit frees the blocks of a file that stays open and is not read.
	idleLimit = 5 * time.Second
)

// An Ahead speeds up reads that move forward through a file, by requesting the
// following blocks at once. Other reads pass straight through. It is safe for concurrent use.
type Ahead struct {
	file io.ReaderAt
	size int64
	idle *time.Timer

	mu         sync.Mutex
	start, end int64 // of the latest run of reads
	reads      int   // in that run
	blocks     map[int64]*block
}

// ReadAhead reads the first size bytes of file.
func ReadAhead(file io.ReaderAt, size int64) *Ahead {
	a := &Ahead{file: file, size: size, blocks: map[int64]*block{}}
	a.idle = time.AfterFunc(idleLimit, a.Forget)
	return a
}

// Within cuts buf to what a file of the size has at offset, with io.EOF if that is less.
func Within(buf []byte, offset, size int64) ([]byte, error) {
	switch {
	case offset < 0:
		return nil, fs.ErrInvalid
	case size-offset < int64(len(buf)):
		return buf[:max(size-offset, 0)], io.EOF
	}
	return buf, nil
}

type block struct {
	arrived sync.WaitGroup
	data    []byte
	err     error
}

func (a *Ahead) ReadAt(buf []byte, offset int64) (int, error) {
	wanted, short := Within(buf, offset, a.size)
	if len(wanted) == 0 {
		return 0, short
	}
	blocks := a.plan(offset, offset+int64(len(wanted)))
	if blocks == nil {
		return a.file.ReadAt(buf, offset)
	}
	done, skip := 0, offset%blockSize
	for _, b := range blocks {
		if b.arrived.Wait(); b.err != nil {
			a.Forget() // so that a later read asks again
			return done, b.err
		}
		done += copy(wanted[done:], b.data[skip:])
		skip = 0
	}
	return done, short
}

// plan returns the blocks that hold a range, or nil if it is best read alone.
func (a *Ahead) plan(from, to int64) []*block {
	a.mu.Lock()
	defer a.mu.Unlock()
	if from < a.end-nearby || from > a.end+nearby {
		a.start, a.reads = from, 0
	}
	a.end = to
	if a.reads++; a.reads <= shortRun || to-from > maxAhead*blockSize {
		return nil
	}
	// The further a run has come, the further it is likely to go.
	first, last := from/blockSize, (to-1)/blockSize
	horizon := min(last+min(max(to-a.start, 0)/(blockSize/4), maxAhead), (a.size-1)/blockSize)
	for i := range a.blocks {
		if i < first-1 || i > last+maxAhead+1 {
			delete(a.blocks, i)
		}
	}
	var holders []*block
	for i := first; i <= horizon; i++ {
		if a.blocks[i] == nil {
			a.blocks[i] = a.request(i * blockSize)
		}
		if i <= last {
			holders = append(holders, a.blocks[i])
		}
	}
	a.idle.Reset(idleLimit)
	return holders
}

func (a *Ahead) request(offset int64) *block {
	b := &block{}
	b.arrived.Go(func() {
		b.data = make([]byte, min(blockSize, a.size-offset))
		_, b.err = a.file.ReadAt(b.data, offset)
	})
	return b
}

// Forget frees the blocks. Later reads request them again.
func (a *Ahead) Forget() {
	a.mu.Lock()
	defer a.mu.Unlock()
	clear(a.blocks)
}

// Close frees the blocks, and closes the file if it can be closed.
func (a *Ahead) Close() error {
	a.idle.Stop()
	a.Forget()
	if closer, ok := a.file.(io.Closer); ok {
		return closer.Close()
	}
	return nil
}
