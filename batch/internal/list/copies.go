package list

import (
	"cmp"
	"fmt"
	"slices"
	"sync"

	"github.com/rqmf/rqmf/batch/internal/order"
	"github.com/rqmf/rqmf/internal/input/stored"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A copier decides which inputs that are rqmf images keep their bytes: all for which the job asks nothing else.
type copier struct {
	given  shard.Settings
	agrees sync.Map // by source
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
		agrees = order.Disagreement(order.Coding(c.given), its) == ""
		c.agrees.Store(from, agrees)
	}
	return agrees == true
}

// Copies reports whether an input is an rqmf image whose bytes stay as they are.
func (in *Inputs) Copies(input int) bool { return in.copier.copies(stored.Find(in.Listing, input)) }

// CountCopies also reports whether any of them may have other settings than these.
func (in *Inputs) CountCopies(settings shard.Settings) (copied int, mixed bool) {
	var checked *stored.Source
	for i := range in.Len() {
		if from, facts := stored.Find(in.Listing, i); in.copier.copies(from, facts) {
			copied++
			mixed = mixed || !fits(facts, settings) ||
				from != checked && (from.Settings == nil || from.Mixed || !sameFlags(order.Coding(*from.Settings), order.Coding(settings)))
			checked = from
		}
	}
	return copied, mixed
}

func sameFlags(a, b shard.Settings) bool {
	a.Size, b.Size = 0, 0
	return slices.Equal(a.Flags(), b.Flags())
}

// Settings returns the order's. If all inputs are stored images, the first one's dataset gives those that it leaves out.
func (in *Inputs) Settings() (shard.Settings, error) {
	var first *shard.Settings
	var latest *stored.Source
	same := true
	for i := range in.Len() {
		from, _ := stored.Find(in.Listing, i)
		if from == nil {
			return in.order.Settings, nil
		}
		if from != latest {
			first, latest = cmp.Or(first, from.Settings), from
			same = same && from.Settings != nil && sameFlags(*first, *from.Settings)
		}
	}
	if first == nil {
		return in.order.Settings, nil
	}
	inherited := *first
	if !same {
		inherited = order.Coding(inherited) // the others' images must not be shrunk unasked
	}
	settings, err := order.Overlay(inherited, in.order.Settings)
	if err != nil {
		return settings, fmt.Errorf("with the settings of %s: %w", in.order.Inputs[0], err)
	}
	return settings, nil
}
