package batch

import (
	"context"
	"hash/crc32"
	"path"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/input/stored"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// spotChecks is how many inputs are read to see that a name, a size and an age can be trusted.
const spotChecks = 1000

// A slot is one of a dataset's, with the input that it holds.
type slot struct {
	*shard.Entry
	segment *dataset.Segment
	shard   *dataset.Shard
	input   int // or none
}

const none = -1

// A matching pairs the inputs of an append with the slots that have them already.
// An image is the same if its name and its content are.
type matching struct {
	listing *source.Listing
	slots   []slot
	named   map[string][]int32 // the slots that hold an image
	holder  []*slot            // by input: the slot that holds its image, or nil
	skipped []*slot            // by input: the latest slot in which it was skipped, or nil
	content []identity         // by input; zero unless it was read
}

type identity struct {
	size int64
	crc  uint32
}

func (r *run) match(ctx context.Context, segments []*dataset.Segment) (*matching, error) {
	n := r.listing.Len()
	m := &matching{
		listing: r.listing, named: map[string][]int32{},
		holder: make([]*slot, n), skipped: make([]*slot, n), content: make([]identity, n),
	}
	for _, segment := range segments {
		for _, s := range segment.Loaded {
			for i := 0; s.State == dataset.Sound && i < len(s.Entries); i++ {
				if e := &s.Entries[i]; e.Status == shard.OK {
					m.named[e.Name] = append(m.named[e.Name], int32(len(m.slots)))
				}
				m.slots = append(m.slots, slot{&s.Entries[i], segment, s, none})
			}
		}
	}
	trusted, doubted := m.sort()
	var spots []int
	for i, input := range trusted {
		if i*spotChecks%len(trusted) < spotChecks {
			spots = append(spots, input)
		}
	}
	if err := m.read(ctx, r, append(doubted, spots...)); err != nil {
		return nil, err
	}
	if slices.ContainsFunc(spots, m.isNamesake) {
		if err := m.read(ctx, r, trusted); err != nil {
			return nil, err
		}
	}
	m.pairByContent()
	m.pairByName()
	m.pairSkipped()
	return m, nil
}

// sort returns the inputs that seem to be stored, and those that must be read to tell. The rest are new.
func (m *matching) sort() (trusted, doubted []int) {
	type likeness struct {
		base string
		size int64
	}
	const anySize = -1
	estimates := slices.ContainsFunc(upTo(m.listing.Len()), m.listing.Estimated)
	alike := make(map[likeness]bool, len(m.slots))
	for _, s := range m.slots {
		if alike[likeness{path.Base(s.Name), s.SourceSize}] = true; estimates {
			alike[likeness{path.Base(s.Name), anySize}] = true
		}
	}
	rivals := make([]int32, len(m.slots))
	for i := range m.listing.Len() {
		if named := m.named[m.listing.Name(i)]; len(named) > 0 {
			rivals[named[0]]++
		}
	}
	for i := range m.listing.Len() {
		name, size := m.listing.Name(i), m.listing.Size(i)
		if m.listing.Estimated(i) {
			size = anySize
		}
		named := m.named[name]
		if _, facts := stored.Find(m.listing, i); facts.SourceCRC != 0 {
			m.content[i] = identity{facts.SourceSize, facts.SourceCRC}
		} else if len(named) == 1 && rivals[named[0]] == 1 && m.seemsUnchanged(i, &m.slots[named[0]]) {
			trusted = append(trusted, i)
		} else if len(named) > 0 || alike[likeness{path.Base(name), size}] {
			doubted = append(doubted, i)
		}
	}
	return trusted, doubted
}

func (m *matching) seemsUnchanged(input int, s *slot) bool {
	return (m.listing.Estimated(input) || m.listing.Size(input) == s.SourceSize) && s.segment.Started.After(m.listing.ModTime(input))
}

func (m *matching) read(ctx context.Context, r *run, inputs []int) error {
	slices.Sort(inputs)
	return r.eachContent(ctx, m.listing, inputs, func(i int, content source.Content) error {
		m.content[inputs[i]] = identity{int64(len(content.Image)), crc32.ChecksumIEEE(content.Image)}
		return nil
	})
}

// isNamesake reports whether an input is known to differ from the first stored image of its name.
func (m *matching) isNamesake(input int) bool {
	named := m.named[m.listing.Name(input)]
	return len(named) > 0 && m.content[input] != identity{} && m.content[input].crc != m.slots[named[0]].SourceCRC
}

func (m *matching) pair(input int, s *slot) { m.holder[input], s.input = s, input }

// pairByContent also finds an image under a longer or shorter name, which it
// gets when its folder becomes one of several inputs, or an input of its own.
func (m *matching) pairByContent() {
	free := map[identity][]*slot{}
	for _, content := range m.content {
		if content != (identity{}) {
			free[content] = nil
		}
	}
	for i := range m.slots {
		s := &m.slots[i]
		if list, wanted := free[identity{s.SourceSize, s.SourceCRC}]; wanted && s.Status == shard.OK {
			free[identity{s.SourceSize, s.SourceCRC}] = append(list, s)
		}
	}
	equal := func(a, b string) bool { return a == b }
	related := func(a, b string) bool { return strings.HasSuffix(a, "/"+b) || strings.HasSuffix(b, "/"+a) }
	for _, same := range []func(a, b string) bool{equal, related} {
		for input, content := range m.content {
			if m.holder[input] != nil || len(free[content]) == 0 {
				continue
			}
			name, list := m.listing.Name(input), free[content]
			if at := slices.IndexFunc(list, func(s *slot) bool { return same(s.Name, name) }); at >= 0 {
				m.pair(input, list[at])
				list[at] = list[0]
				free[content] = list[1:]
			}
		}
	}
}

// pairByName pairs what has no checksum on one side: an input that was trusted or cannot be read now, or an image that was rescued.
func (m *matching) pairByName() {
	for input, content := range m.content {
		if m.holder[input] != nil {
			continue
		}
		for _, at := range m.named[m.listing.Name(input)] {
			if s := &m.slots[at]; s.input == none && (content == identity{} || s.SourceCRC == 0) {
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
		if list, wanted := inputs[m.listing.Name(input)]; wanted {
			inputs[m.listing.Name(input)] = append(list, input)
		}
	}
	for i := range m.slots {
		s := &m.slots[i]
		for k := 0; s.Status != shard.OK && s.input == none && k < len(inputs[s.Name]); k++ {
			input := inputs[s.Name][k]
			holder, skipped := m.holder[input], m.skipped[input]
			if (holder == nil || holder.segment.Segment > s.segment.Segment) && (skipped == nil || skipped.segment != s.segment) {
				s.input, m.skipped[input] = input, s
			}
		}
	}
}

// wasMoved returns a test for an input that has the file name and the content of a stored image which no input is paired with.
func (m *matching) wasMoved() func(input int) bool {
	type file struct {
		identity
		base string
	}
	left := map[file]bool{}
	for _, s := range m.slots {
		if s.input == none && s.Status == shard.OK {
			left[file{identity{s.SourceSize, s.SourceCRC}, path.Base(s.Name)}] = true
		}
	}
	return func(input int) bool {
		return m.content[input] != identity{} && left[file{m.content[input], path.Base(m.listing.Name(input))}]
	}
}

// inputsOf returns the inputs that a segment's sound indexes list.
func (m *matching) inputsOf(segment *dataset.Segment) (inputs []int) {
	for _, s := range m.slots {
		if s.segment == segment && s.input != none {
			inputs = append(inputs, s.input)
		}
	}
	return inputs
}

// lacking returns the inputs of which the dataset has no image: those that it never met, and those that it skipped.
func (m *matching) lacking() (unmet, skipped []int) {
	for input, holder := range m.holder {
		switch {
		case holder != nil:
		case m.skipped[input] == nil:
			unmet = append(unmet, input)
		default:
			skipped = append(skipped, input)
		}
	}
	return unmet, skipped
}
