package batch

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/rqmf/rqmf/batch/internal/pipeline"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

const defaultShardSize = 1000

// A run is one call of Job.Run.
type run struct {
	Job
	listing  *source.Listing
	manifest *shard.Manifest
	keys     *shard.Keys
	out      *bucket.Bucket

	gpuImages atomic.Int64

	mu       sync.Mutex // guards the rest, and the callbacks
	progress Progress
	totals   dataset.Totals
	resumed  int
	finished map[string]bool // the owners of drafts that are no longer needed
	shards   int
}

func newRun(ctx context.Context, j *Job) (*run, error) {
	r := &run{Job: *j, finished: map[string]bool{}}
	r.Layout = cmp.Or(r.Layout, Shards)
	r.Parts = cmp.Or(r.Parts, 1)
	r.Workers = cmp.Or(r.Workers, runtime.GOMAXPROCS(0))
	var err error
	r.out, err = bucket.Open(ctx, r.Output, bucket.Options{System: r.system})
	return r, err
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

func (r *run) namesOneFile() bool {
	return strings.EqualFold(filepath.Ext(r.Output), "."+shard.ImageExt)
}

// writeSegment writes this part's share of the planned segment, or what is left of it.
func (r *run) writeSegment(ctx context.Context) error {
	if err := r.out.Create(); err != nil {
		return err
	}
	if err := r.claimOutput(ctx); err != nil {
		return err
	}
	unfinished, err := r.surveyPart(ctx)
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
	return cmp.Or(err, r.out.Sweep(func(owner string) bool { return r.finished[owner] }))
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

// countShard adds a finished shard to the summary.
func (r *run) countShard(k int, entries []shard.Entry, size int64, resumed int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.totals.Add(r.manifest.Layout, entries, size)
	r.resumed += resumed
	r.shards++
	r.finished[ownerOfShard(k)] = true
}

func ownerOfShard(k int) string { return strconv.Itoa(k) }

func (r *run) summary() Summary {
	t, whole := &r.totals, r.manifest
	if r.Parts > 1 {
		whole = nil
	}
	return Summary{
		Images: t.Images, Failed: t.Skipped, Resumed: r.resumed, Shards: r.shards,
		GPUImages: int(r.gpuImages.Load()), Classes: r.classes(),
		Pixels: t.Pixels, InputBytes: t.SourceBytes, OutputBytes: t.DiskBytes, ImageBytes: t.ImageBytes,
		BPP: t.BPP(), Quality: r.manifest.Settings.Quality, MissedTargets: t.Missed(whole),
		Dropped: Dropped{
			Alpha: t.Noted[shard.DroppedAlpha], Frames: t.Noted[shard.DroppedFrames],
			Depth: t.Noted[shard.DroppedDepth], Profiles: t.Noted[shard.DroppedProfile],
			Bands: t.Noted[shard.DroppedBands], Truncated: t.Noted[shard.Truncated],
		},
		PassedOver: PassedOver(r.listing.PassedOver),
	}
}
