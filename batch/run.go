package batch

import (
	"cmp"
	"context"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rqmf/rqmf/batch/internal/pipeline"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A run is one call of Job.Run.
type run struct {
	Job
	out      *bucket.Bucket
	copier   copier
	segments []segment // to write
	// classesAfterAppend is nil unless the run adds to a dataset.
	classesAfterAppend *Classes

	segment           // the one at hand
	started time.Time // when its first run began
	// addedLater has the names of the images in the segments after it.
	addedLater func() (map[string]bool, error)

	gpuImages, copied atomic.Int64

	mu       sync.Mutex // guards the rest, and the callbacks
	progress Progress
	totals   dataset.Totals
	resumed  int
	finished map[string]bool // the owners of drafts that are no longer needed
	shards   int
	sorted   bool // by class
}

func newRun(ctx context.Context, j *Job) (*run, error) {
	r := &run{Job: *j, finished: map[string]bool{}}
	r.copier.given = j.givenSettings()
	r.Parts = cmp.Or(r.Parts, 1)
	r.Workers = cmp.Or(r.Workers, runtime.GOMAXPROCS(0))
	var err error
	r.out, err = bucket.Open(ctx, r.Output, bucket.Options{System: r.system})
	return r, err
}

func (r *run) namesOneFile() bool {
	return strings.EqualFold(filepath.Ext(r.Output), "."+shard.ImageExt)
}

// write carries out the plan.
func (r *run) write(ctx context.Context) error {
	if !r.Append && r.wantsOneFile() {
		return r.writeOneFile(ctx)
	}
	for _, r.segment = range r.segments {
		if err := r.writeSegment(ctx); err != nil {
			return err
		}
	}
	if !r.Append {
		return nil
	}
	// An append that was killed after its last step may have left a draft.
	return r.out.Sweep(func(owner string) bool { return owner == ownerOfManifest || r.finished[owner] })
}

// writeSegment writes this part's share of the segment at hand, or what is left of it.
func (r *run) writeSegment(ctx context.Context) error {
	before := r.totals
	r.addedLater = sync.OnceValues(func() (map[string]bool, error) { return r.findAddedLater(ctx) })
	if err := r.claimOutput(ctx); err != nil {
		return err
	}
	unfinished, err := r.surveyPart(ctx)
	if err == nil {
		err = r.writeKept(ctx)
	}
	if err != nil {
		return err
	}
	err = pipeline.Run(ctx, r.pipelineConfig(r.options()), func(p *pipeline.Pipeline) error {
		for _, k := range unfinished {
			if err := r.feedShard(p, k); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil && r.manifest.Segment > 0 {
		err = r.finishAppend()
	}
	if err == nil {
		r.review(r.totals.SourceBytes-before.SourceBytes, r.totals.DiskBytes-before.DiskBytes, r.totals.ImageBytes-before.ImageBytes)
	}
	return cmp.Or(err, r.out.Sweep(func(owner string) bool { return r.finished[owner] }))
}

// share returns this part's shards of a segment. A run of them, and not every Nth, lets a part stop early in a compressed tar.
func (r *run) share(m *shard.Manifest) (from, to int) {
	return m.FirstShard + r.Part*m.Shards/r.Parts, m.FirstShard + (r.Part+1)*m.Shards/r.Parts
}

// newEntry returns what is known of a slot before its input is read.
func (r *run) newEntry(input int) shard.Entry {
	e := shard.Entry{Name: r.listing.Name(input), Key: r.keys.Key(input)}
	if label := r.listing.Label(input); label != source.Unlabelled {
		e.Label, e.Labelled = label, true
	}
	return e
}

func (r *run) startPhase(phase Phase, total int) {
	r.progress = Progress{Phase: phase, Total: total}
	r.advance(0)
}

func (r *run) advance(inputs int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.progress.Done += inputs
	if r.OnProgress != nil && r.progress.Total > 0 {
		r.OnProgress(r.progress)
	}
}

func (r *run) warn(message string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.OnWarning != nil {
		r.OnWarning(message)
	}
}

func (r *run) reportSkip(input int, cause error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.OnSkip != nil {
		r.OnSkip(r.listing.Path(input), cause)
	}
}

// countShard adds a finished shard to the summary. Its settled slots are no failures of this job.
func (r *run) countShard(k int, entries []shard.Entry, size int64, resumed, settled int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.totals.Add(r.manifest.Layout, entries, size)
	r.totals.Skipped -= settled
	r.resumed += resumed
	r.shards++
	r.finished[ownerOfShard(k)] = true
}

func ownerOfShard(k int) string { return strconv.Itoa(k) }
