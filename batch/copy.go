package batch

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"sync"

	"github.com/rqmf/rqmf/batch/internal/pipeline"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/input/stored"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A copier decides which inputs that are rqmf images keep their bytes: all for which the job asks nothing else.
type copier struct {
	given  shard.Settings
	agrees sync.Map // by source
}

// coding returns the settings that say how pixels become bytes, without those that say which pixels.
func coding(s shard.Settings) shard.Settings {
	s.MaxSide, s.ShortSide, s.Background, s.Range, s.AllowTruncated, s.Keep = 0, 0, "", "", false, nil
	return s
}

func fits(f stored.Facts, s shard.Settings) bool {
	return (s.MaxSide == 0 || int(max(f.Width, f.Height)) <= s.MaxSide) && (s.ShortSide == 0 || int(min(f.Width, f.Height)) <= s.ShortSide)
}

func (c *copier) copies(from *stored.Source, facts stored.Facts) bool {
	if from == nil || !fits(facts, c.given) {
		return false
	}
	agrees, known := c.agrees.Load(from)
	if !known {
		var its shard.Settings
		if from.Settings != nil && !from.Mixed {
			its = *from.Settings
			its.Size = 0 // that was the size of another dataset
		}
		agrees = disagreement(coding(c.given), its) == ""
		c.agrees.Store(from, agrees)
	}
	return agrees == true
}

// copies reports whether an input is an rqmf image whose bytes stay as they are.
func (r *run) copies(input int) bool { return r.copier.copies(stored.Find(r.listing, input)) }

// countCopies also reports whether any of them may have other settings than these.
func (r *run) countCopies(l *source.Listing, settings shard.Settings) (copied int, mixed bool) {
	var checked *stored.Source
	for i := range l.Len() {
		if from, facts := stored.Find(l, i); r.copier.copies(from, facts) {
			copied++
			mixed = mixed || !fits(facts, settings) ||
				from != checked && (from.Settings == nil || from.Mixed || !sameFlags(coding(*from.Settings), coding(settings)))
			checked = from
		}
	}
	return copied, mixed
}

func sameFlags(a, b shard.Settings) bool {
	a.Size, b.Size = 0, 0
	return slices.Equal(a.Flags(), b.Flags())
}

// inheritSettings gives a job that has only stored images the settings of the first, where it names none itself.
func (r *run) inheritSettings() error {
	var first *shard.Settings
	var latest *stored.Source
	same := true
	for i := range r.listing.Len() {
		from, _ := stored.Find(r.listing, i)
		if from == nil {
			return nil
		}
		if from != latest {
			first, latest = cmp.Or(first, from.Settings), from
			same = same && from.Settings != nil && sameFlags(*first, *from.Settings)
		}
	}
	if first == nil {
		return nil
	}
	inherited := *first
	if !same {
		inherited = coding(inherited) // the others' images must not be shrunk unasked
	}
	settings, err := overlay(inherited, r.copier.given)
	if err == nil {
		err = r.adopt(settings)
	}
	if err != nil {
		return fmt.Errorf("with the settings of %s: %w", r.Inputs[0], err)
	}
	return nil
}

// overlay returns base, changed as given asks.
func overlay(base, given shard.Settings) (merged shard.Settings, err error) {
	given.Profile, base.Size = cmp.Or(given.Profile, base.Profile), 0
	if given.Profile != base.Profile {
		base = shard.Settings{
			MaxSide: base.MaxSide, ShortSide: base.ShortSide, Background: base.Background,
			Range: base.Range, AllowTruncated: base.AllowTruncated, Keep: base.Keep,
		}
	}
	if given.Quality != 0 || given.BPP != 0 || given.PSNR != 0 || given.Size != 0 || given.Rank != 0 {
		base.Quality, base.BPP, base.PSNR, base.Rank = 0, 0, 0, 0
	}
	// Their JSON has only the fields that are set.
	for _, layer := range []shard.Settings{base, given} {
		data, err := json.Marshal(layer)
		if err := cmp.Or(err, json.Unmarshal(data, &merged)); err != nil {
			return merged, err
		}
	}
	return merged, nil
}

func (r *run) warnOfRecoding() {
	count, first := 0, 0
	for i := r.listing.Len() - 1; i >= 0; i-- {
		if from, facts := stored.Find(r.listing, i); from != nil && !r.copier.copies(from, facts) {
			count, first = count+1, i
		}
	}
	if count > 0 {
		r.warn(fmt.Sprintf("%s and others, %d in all, are compressed already, and these settings compress them again, "+
			"which adds loss to loss; start from the originals if you have them", r.listing.Path(first), count))
	}
}

// describe returns the entry for an input's result. An image that was stored before keeps what was known of its original.
func (r *run) describe(input int, result *pipeline.Result) shard.Entry {
	e := r.newEntry(input)
	if result.Describe(&e); e.Status != shard.OK {
		return e
	}
	if r.manifest.OriginalSizes && (result.OriginalWidth != e.Width || result.OriginalHeight != e.Height) {
		e.OriginalWidth, e.OriginalHeight = int32(result.OriginalWidth), int32(result.OriginalHeight)
	}
	_, facts := stored.Find(r.listing, input)
	if !result.Copied {
		facts.Notes &^= shard.MissedTarget
	}
	e.Notes |= facts.Notes
	if facts.SourceCRC != 0 {
		e.SourceSize, e.SourceCRC = facts.SourceSize, facts.SourceCRC
	}
	if facts.OriginalWidth != 0 {
		e.OriginalWidth, e.OriginalHeight = facts.OriginalWidth, facts.OriginalHeight
	}
	return e
}
