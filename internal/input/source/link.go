package source

import (
	"fmt"
	"slices"
)

// A link is an input that is another name for a member of the same tar.
type link struct {
	input  int
	target string
}

// resolveLinks gives each link the bytes of the image it leads to, among the inputs from first on.
func (s *tarScan) resolveLinks(first int) {
	if len(s.links) == 0 {
		return
	}
	next := make(map[string]string, len(s.links))
	for _, l := range s.links {
		next[string(s.ownName(l.input))] = l.target
	}
	files := map[string]span{}
	for i := first; i < s.Len(); i++ {
		if e := s.entry(i); e.origin == s.origin && e.size > 0 {
			files[string(s.ownName(i))] = e.span
		}
	}
	const maxHops = 16
	for _, l := range s.links {
		where, found := files[l.target]
		for hop, target := 0, l.target; !found && hop < maxHops; hop++ {
			target = next[target]
			where, found = files[target]
		}
		s.entry(l.input).span = where
		if found && s.volume.parent != nil {
			s.linked[place{s.volume, where.offset}] = true
		}
		if !found {
			s.faults[l.input] = fmt.Errorf("it is a link to %q, which is not an image in the archive", l.target)
		}
	}
}

// A place is where a member starts.
type place struct {
	volume *volume
	offset int64
}

// maxKept bounds the bytes that a [Reader] keeps of images that links lead to.
// Without them, each link would unpack its tar again from the start.
const maxKept = 64 << 20

func (r *Reader) keepIfLinked(at place, image []byte) {
	if r.listing.linked[at] && r.keptBytes+len(image) <= maxKept {
		r.kept[at] = slices.Clone(image)
		r.keptBytes += len(image)
	}
}
