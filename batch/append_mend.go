package batch

import (
	"fmt"
	"slices"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// rebuildListing returns the listing from which a stored segment was written, or nil if the inputs do not give it.
// What a lost index listed is among the inputs that no other has: the unmet ones, and perhaps those skipped elsewhere.
func (p *appendPlan) rebuildListing(s *dataset.Segment, unmet, skippedElsewhere []int) *source.Listing {
	listed := p.inputsOf(s)
	tries := [][]int{listed}
	if !isSound(s) {
		tries = [][]int{slices.Concat(listed, unmet), slices.Concat(listed, unmet, skippedElsewhere)}
	}
	for _, inputs := range tries {
		if len(inputs) != s.Inputs || s.Encoder != codec.EncoderRevision {
			continue
		}
		l := arrange(p.all, inputs, s.Seed)
		if copied, _ := p.countCopies(l, s.Settings); digestOf(l) == s.Digest && copied == s.Copied && (s.Seed == nil || l.InOrder() == "") {
			return l
		}
	}
	return nil
}

// planMending plans to go over a stored segment again, and reports whether that will retry its skipped inputs.
func (p *appendPlan) planMending(s *dataset.Segment, l *source.Listing, keptFrom map[shard.KeptFile]int) (retries bool) {
	keys := newKeys(p.used, s.Layout, l)
	for i := range l.Len() {
		p.used = append(p.used, keys.Key(i))
	}
	// An append replaces no sound file of another job's, so what that one skipped goes in a new segment.
	retries = !isSound(s) || s.Segment > 0 && s == p.Last()
	p.segments = append(p.segments, segment{
		listing: l, manifest: s.Manifest, keys: keys, keptFrom: keptFrom, trace: trace{manifest: s, settled: true},
		withoutRetries: !retries,
	})
	return retries
}

// passOver counts this part's share of a stored segment, which must be sound.
func (p *appendPlan) passOver(s *dataset.Segment) error {
	from, to := p.share(s.Manifest)
	for i, loaded := range s.Loaded {
		if loaded.State != dataset.Sound {
			return p.needsItsCommand(loaded.Fault)
		}
		for _, e := range loaded.Entries {
			p.used = append(p.used, e.Key)
		}
		if k := s.FirstShard + i; from <= k && k < to {
			images := dataset.Images(loaded.Entries)
			p.countShard(k, loaded.Entries, loaded.Size, images, len(loaded.Entries)-images)
		}
	}
	p.totals.AddManifest(s.Manifest, s.Size)
	return nil
}

func isSound(s *dataset.Segment) bool {
	return !slices.ContainsFunc(s.Loaded, func(s *dataset.Shard) bool { return s.State != dataset.Sound })
}

func (p *appendPlan) needsItsCommand(fault error) error {
	return fmt.Errorf("%w; finish or mend %s with the command and the inputs that wrote that part, and then append", fault, p.Output)
}
