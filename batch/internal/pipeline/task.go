package pipeline

import (
	"errors"
	"fmt"
	"hash/crc32"
	"time"

	"github.com/rqmf/rqmf/internal/base/stage"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A Task is an input on its way.
type Task struct {
	Input int

	item   *source.Item // until it is read
	file   []byte       // from then on
	audit  *Audit
	held   int64 // of the window
	done   chan struct{}
	result Result
}

// A Result is what became of an input.
type Result struct {
	Status shard.Status
	Cause  error // why it was skipped, unless the status is OK

	Images        [][]byte // one for each try
	Extras        []shard.Member
	ICC           []byte // the colour profile, unless it is sRGB
	Width, Height int
	// OriginalWidth and OriginalHeight are the size before shrinking.
	OriginalWidth, OriginalHeight int
	Notes                         shard.Notes
	SourceSize                    int64
	SourceCRC                     uint32
	SourceHash                    shard.Hash

	Doubts imagefile.Doubts
	Copied bool // the input was an rqmf image, and stayed as it was
	OnGPU  bool // a device took it to its payload
}

// Sample returns the sample of one try.
func (r *Result) Sample(try int) shard.Sample {
	return shard.Sample{Image: r.Images[try], Extras: r.Extras}
}

// Describe copies the result into its slot's entry.
func (r *Result) Describe(e *shard.Entry) {
	e.Status, e.Width, e.Height, e.Notes = r.Status, r.Width, r.Height, r.Notes
	e.SourceSize, e.SourceCRC, e.SourceHash = r.SourceSize, r.SourceCRC, r.SourceHash
	e.ICC = shard.NewICCID(r.ICC)
}

func (r *Result) size() int64 {
	size := shard.Sample{Extras: r.Extras}.Size() + int64(len(r.ICC))
	for _, image := range r.Images {
		size += int64(len(image))
	}
	return size
}

func noteIf(condition bool, note shard.Notes) shard.Notes {
	if condition {
		return note
	}
	return 0
}

// A skip is an error that costs one input, and not the job.
type skip struct {
	status shard.Status
	error
}

// guarded runs a step on one image, so that a panic in it costs no other.
func guarded(step func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = skip{shard.Internal, fmt.Errorf("a fault in rqmf, which is worth reporting: %v", cause)}
		}
	}()
	return step()
}

// read sets the task's file, in buffer if that is large enough.
func (p *Pipeline) read(t *Task, buffer []byte) error {
	defer stage.From(p.ctx).Since(stage.Read, time.Now())
	content, err := t.item.Read(buffer)
	if source.IsFatal(err) {
		return err
	} else if err != nil {
		return skip{shard.Unreadable, err}
	}
	t.item, t.file = nil, content.Image
	t.result = Result{Status: shard.OK, ICC: content.ICC, SourceSize: int64(len(t.file)), SourceCRC: crc32.ChecksumIEEE(t.file), SourceHash: shard.HashOf(t.file)}
	for _, extra := range content.Extras {
		t.result.Extras = append(t.result.Extras, shard.Member{Ext: extra.Suffix, Data: extra.Data, Path: extra.Path})
	}
	return nil
}

// finish hands a task to its consumer, or ends the run if err is more than a skip.
func (p *Pipeline) finish(t *Task, err error) {
	if s, ok := errors.AsType[skip](err); ok {
		t.result = Result{Status: s.status, Cause: s.error, SourceSize: p.Listing.Size(t.Input)}
	} else if err != nil {
		p.cancel(err)
		return
	}
	// The file's bytes are gone, and the result is most often far smaller.
	kept := min(t.held, t.result.size()+bytesEachTask)
	p.window.Release(t.held - kept)
	t.held, t.item, t.file = kept, nil, nil
	close(t.done)
	p.countFinished()
}

func (p *Pipeline) countFinished() {
	if p.pending.Add(-1) == 0 {
		close(p.finished)
	}
}
