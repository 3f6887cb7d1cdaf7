package source

import (
	"path"
	"strings"

	"github.com/rqmf/rqmf/internal/base/lazy"
)

// A WebDataset sample is a run of tar members whose names agree up to the
// first dot of the base name: 17.jpg, 17.cls, 17.json.

type tarMember struct {
	span
	name    string
	isImage bool
	target  string // of a link
	label   int32  // of a .cls member, among Builder.labelTexts
}

// splitKey parts a member's name into its WebDataset key and its suffix.
func splitKey(name string) (key, suffix string) {
	folder, base := path.Split(name)
	stem, suffix, _ := strings.Cut(base, ".")
	return name[:len(folder)+len(stem)], suffix
}

func isLabelMember(name string) bool { return hasExtension(name, ".cls") }

func (s *tarScan) extendRun(m tarMember) {
	if len(s.run) > 0 {
		key, _ := splitKey(m.name)
		if current, _ := splitKey(s.run[0].name); key != current {
			s.endRun()
		}
	}
	s.run = append(s.run, m)
}

// endRun turns the members of one key into inputs.
func (s *tarScan) endRun() {
	run := s.run
	s.run = s.run[:0]
	demoteCompanions(run)

	// Names such as cat.1.jpg, cat.1.txt, cat.2.jpg share a key and are not one
	// sample, so a member goes with the image of its own stem if there is one.
	first, owners := s.files(), map[string]int{}
	for _, m := range run {
		if m.isImage {
			owners[withoutExtension(m.name)] = s.addFile(m, inputFile)
		}
	}
	end, seen := s.files(), map[string]bool{}
	for _, m := range run {
		switch name := strings.ToLower(m.name); {
		case m.isImage:
		case seen[name]:
			s.addFile(m, looseFile) // it gains a suffix of its own, as it would further on in the tar
		default:
			seen[name] = true
			s.attach(m, first, end, owners)
		}
	}
}

func (s *tarScan) addFile(m tarMember, r role) int {
	file := s.add(m.name, entry{span: m.span, modTime: s.file.lastChange(), origin: int32(s.origin), role: r})
	switch {
	case m.target != "":
		s.entry(file).isLink = true
		s.links = append(s.links, link{file, m.target})
	case isLabelMember(m.name) && !m.isImage:
		s.setLabelText(file, m.label)
	}
	return file
}

// attach gives m to its owner among the images from one file up to another, or leaves it loose.
func (s *tarScan) attach(m tarMember, from, to int, owners map[string]int) {
	_, suffix := splitKey(m.name)
	if owner, ok := owners[withoutExtension(m.name)]; ok && strings.Contains(suffix, ".") {
		from, to, suffix = owner, owner+1, path.Ext(m.name)[1:]
	}
	switch {
	case from == to || m.target != "" || suffix == "" || strings.EqualFold(suffix, "rqmf"):
		s.addFile(m, looseFile)
	case strings.EqualFold(suffix, "cls"):
		s.hasLabels = true
		for image := from; image < to && !s.choice.exclude.matches(s.prefix, m.name); image++ {
			s.setLabelText(image, m.label)
		}
	default:
		s.hasExtras = true
		s.addMember(from, s.addFile(m, memberFile), suffix, false)
	}
}

// demoteCompanions marks images such as 17.mask.png as other members of the
// sample of 17.jpg, so that they are kept exactly. Only a member that is no
// image shows that the run is a sample, and not photos with like names.
func demoteCompanions(run []tarMember) {
	isCompanion := func(m tarMember) bool {
		_, suffix := splitKey(m.name)
		return strings.Contains(suffix, ".")
	}
	var mains, others int
	for _, m := range run {
		switch {
		case isCompanion(m):
		case m.isImage:
			mains++
		default:
			others++
		}
	}
	if mains == 1 && others > 0 {
		for i, m := range run {
			run[i].isImage = m.isImage && (!isCompanion(m) || m.target != "")
		}
	}
}

var numberedName = lazy.Regexp(`(^|[^[:alnum:]])[0-9]{3,}/$`)

// isShard reports whether the tar is a WebDataset shard, whose own name is no
// part of its samples' names, and no class.
func (s *tarScan) isShard() bool {
	return s.hasLabels || s.hasExtras && numberedName().MatchString(s.prefix)
}
