package plan

import (
	"context"
	"path"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/batch/internal/list"
	"github.com/rqmf/rqmf/internal/input/stored"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A slot is one of a dataset's, with the input that it holds.
type slot struct {
	*shard.Entry
	segment *dataset.Segment
	number  int // in the segment
	input   int // or none
}

const none = -1

// A matching pairs the inputs of an append with the slots that have them already.
// An image is the same if its name and its content are.
type matching struct {
	listing   *list.Inputs
	slots     []slot
	named     map[string][]int32 // the slots that hold an image
	holder    []*slot            // by input: the slot that holds its image, or nil
	skippedIn []*slot            // by input: the latest slot in which it was skipped, or nil
	prints    []list.Fingerprint // by input; zero unless it was read
}

func match(ctx context.Context, in *list.Inputs, segments []*dataset.Segment) (*matching, error) {
	n := in.Len()
	m := &matching{
		listing: in, named: map[string][]int32{},
		holder: make([]*slot, n), skippedIn: make([]*slot, n), prints: make([]list.Fingerprint, n),
	}
	for _, segment := range segments {
		for _, s := range segment.Loaded {
			for i := 0; s.State == dataset.Sound && i < len(s.Entries); i++ {
				if e := &s.Entries[i]; e.Status == shard.OK {
					m.named[e.Name] = append(m.named[e.Name], int32(len(m.slots)))
				}
				first, _ := segment.Slots(s.Number())
				m.slots = append(m.slots, slot{&s.Entries[i], segment, first + i, none})
			}
		}
	}
	alike := m.alike()
	prints, err := in.Fingerprints(ctx, alike)
	if err != nil {
		return nil, err
	}
	for i, input := range alike {
		m.prints[input] = prints[i]
	}
	m.pairByContent()
	m.pairByName()
	m.pairSkipped()
	return m, nil
}

// alike returns the inputs that must be read to tell whether they are stored. The rest are new.
func (m *matching) alike() []int {
	sizes := make(map[string][]int64, len(m.slots))
	for _, s := range m.slots {
		sizes[path.Base(s.Name)] = append(sizes[path.Base(s.Name)], s.SourceSize)
	}
	for _, ofName := range sizes {
		slices.Sort(ofName)
	}
	return slices.DeleteFunc(m.listing.Numbers(), func(i int) bool {
		name, size := m.listing.Name(i), m.listing.Size(i)
		if _, facts := stored.Find(m.listing.Listing, i); facts.SourceCRC != 0 {
			size = facts.SourceSize
		}
		stored := sizes[path.Base(name)]
		_, hasSize := slices.BinarySearch(stored, size)
		return len(m.named[name]) == 0 && !hasSize && (len(stored) == 0 || !m.listing.Estimated(i))
	})
}

func (m *matching) pair(input int, s *slot) { m.holder[input], s.input = s, input }

// pairByContent also finds an image under a longer or shorter name, which it
// gets when its folder becomes one of several inputs, or an input of its own.
func (m *matching) pairByContent() {
	free := map[list.Identity][]*slot{}
	for _, f := range m.prints {
		free[f.Original] = nil
	}
	delete(free, list.Identity{})
	for i := range m.slots {
		s := &m.slots[i]
		if slots, wanted := free[list.IdentityOf(s.Entry)]; wanted && s.Status == shard.OK {
			free[list.IdentityOf(s.Entry)] = append(slots, s)
		}
	}
	equal := func(a, b string) bool { return a == b }
	related := func(a, b string) bool { return strings.HasSuffix(a, "/"+b) || strings.HasSuffix(b, "/"+a) }
	for _, same := range []func(a, b string) bool{equal, related} {
		for input, f := range m.prints {
			if m.holder[input] != nil || len(free[f.Original]) == 0 {
				continue
			}
			name, slots := m.listing.Name(input), free[f.Original]
			if at := slices.IndexFunc(slots, func(s *slot) bool { return same(s.Name, name) && !s.SourceHash.Differs(f.Hash) }); at >= 0 {
				m.pair(input, slots[at])
				slots[at] = slots[0]
				free[f.Original] = slots[1:]
			}
		}
	}
}

// pairByName pairs what has no checksum on one side: an input that cannot be read now, or an image that was rescued.
func (m *matching) pairByName() {
	for input, f := range m.prints {
		if m.holder[input] != nil {
			continue
		}
		for _, at := range m.named[m.listing.Name(input)] {
			if s := &m.slots[at]; s.input == none && (f.Original == list.Identity{} || s.SourceCRC == 0) {
				m.pair(input, s)
				break
			}
		}
	}
}

// pairSkipped gives each skipped slot an input of its name, which a later segment may hold.
func (m *matching) pairSkipped() {
	inputs := map[string][]int{}
	for _, s := range m.slots {
		if s.Status != shard.OK {
			inputs[s.Name] = nil
		}
	}
	for input := 0; len(inputs) > 0 && input < m.listing.Len(); input++ {
		if named, wanted := inputs[m.listing.Name(input)]; wanted {
			inputs[m.listing.Name(input)] = append(named, input)
		}
	}
	for i := range m.slots {
		s := &m.slots[i]
		for k := 0; s.Status != shard.OK && s.input == none && k < len(inputs[s.Name]); k++ {
			input := inputs[s.Name][k]
			holder, skipped := m.holder[input], m.skippedIn[input]
			if (holder == nil || holder.segment.Segment > s.segment.Segment) && (skipped == nil || skipped.segment != s.segment) {
				s.input, m.skippedIn[input] = input, s
			}
		}
	}
}

// movedFrom returns a search for the stored image which has an input's file name and content, and which no input is paired with.
func (m *matching) movedFrom() func(input int) *slot {
	type file struct {
		list.Identity
		base string
	}
	left := map[file]*slot{}
	for i, s := range m.slots {
		if id := list.IdentityOf(s.Entry); s.input == none && s.Status == shard.OK && id != (list.Identity{}) {
			left[file{id, path.Base(s.Name)}] = &m.slots[i]
		}
	}
	return func(input int) *slot {
		if s := left[file{m.prints[input].Original, path.Base(m.listing.Name(input))}]; s != nil && !s.SourceHash.Differs(m.prints[input].Hash) {
			return s
		}
		return nil
	}
}

// lacking returns the inputs of which the dataset has no image: those that it never met, and those that it skipped.
func (m *matching) lacking() (unmet, skipped []int) {
	for input, holder := range m.holder {
		switch {
		case holder != nil:
		case m.skippedIn[input] == nil:
			unmet = append(unmet, input)
		default:
			skipped = append(skipped, input)
		}
	}
	return unmet, skipped
}
