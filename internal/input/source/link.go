package source

import "fmt"

// A link is a file that is another name for a member of the same tar.
type link struct {
	file   int
	target string
}

// resolveLinks gives each link the bytes of the member it leads to, among the files from first on.
func (s *tarScan) resolveLinks(first int) {
	if len(s.links) == 0 {
		return
	}
	next := make(map[string]string, len(s.links))
	for _, l := range s.links {
		next[string(s.ownName(l.file))] = l.target
	}
	files := map[string]span{}
	for file := first; file < s.files(); file++ {
		if e := s.entry(file); int(e.origin) == s.origin && !e.isLink {
			files[string(s.ownName(file))] = e.span
		}
	}
	const maxHops = 16
	for _, l := range s.links {
		target := l.target
		for hop := 0; hop < maxHops && next[target] != "" && files[target] == (span{}); hop++ {
			target = next[target]
		}
		where, found := files[target]
		s.entry(l.file).span = where
		if label, isLabel := s.labelsByName[target]; isLabel && isLabelMember(string(s.ownName(l.file))) {
			s.setLabelText(l.file, label)
		} else if !found {
			s.faults[l.file] = fmt.Errorf("it is a link to %q, which is not a file in the archive", l.target)
		}
	}
}
