package source

import (
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/rqmf/rqmf/internal/base/lazy"
)

// isCaption reports whether a file beside an image of its name travels with it unasked.
func isCaption(name string) bool {
	return hasExtension(name, ".txt", ".text", ".caption", ".captions", ".json", ".xml")
}

// isMetadata matches where Hugging Face and COCO keep what is known of the images.
var isMetadata = lazy.Regexp(`(^|/)(metadata\.(jsonl|csv)|annotations/[^/]*\.json|[^/]*_annotations\.coco\.json)$`)

// A sorting finds a place for the files that are no inputs.
type sorting struct {
	*Builder
	owners *owners
	old    int               // how many members there were before
	gained map[int32][]int32 // by image: the suffixes that it has gained
	labels []labelClaim

	strayLabels, lost, homeless, links, unread, named tally
	metadata                                          string
}

// attachLooseFiles gives images the captions, labels and kept files that were not next to them in a tar.
func (b *Builder) attachLooseFiles() error {
	b.sortMembers()
	s := &sorting{Builder: b, gained: map[int32][]int32{}}
	kept := s.setAsideKept()
	loose := b.withRole(looseFile)
	doubtful := s.doubtfulMembers()
	if len(loose)+len(doubtful) > 0 {
		s.owners = newOwners(b.table, slices.Concat(loose, doubtful))
	}
	loose = append(loose, s.checkMembers(doubtful)...)
	s.old = len(b.members)
	for _, file := range loose {
		s.place(int(file), kept[file])
	}
	b.sortMembers()
	s.warn()
	return s.applyLabels()
}

// setAsideKept returns the files that --keep matches. Images among them are no longer inputs.
func (s *sorting) setAsideKept() map[int32]bool {
	kept := map[int32]bool{}
	for file := 0; len(s.Keep) > 0 && file < s.files(); file++ {
		top, name := s.below(file)
		if e := s.entry(file); s.choice.keep.matches(top, name) && e.role != innerMember {
			kept[int32(file)] = true
			if e.role == inputFile && s.originOf(file).LabelSource == "" {
				e.role, e.label, e.isText = looseFile, Unlabelled, false
				s.choice.leftOut.add(name)
			}
		}
	}
	if len(kept) == 0 {
		return nil
	}
	s.forgetKeptFolders(kept)
	s.members = slices.DeleteFunc(s.members, func(m member) bool {
		orphan := s.entry(int(m.owner)).role != inputFile
		if orphan {
			s.entry(int(m.file)).role = looseFile
		}
		return orphan
	})
	for k, m := range s.members {
		if kept[m.file] {
			s.members[k].hasPath = s.needsPath(int(m.owner), int(m.file), s.suffixes[m.suffix])
		}
	}
	return kept
}

// doubtfulMembers returns those of a tar whose names have more than an extension after the key.
func (s *sorting) doubtfulMembers() (files []int32) {
	for _, m := range s.members {
		if s.entry(int(m.file)).role == memberFile && strings.Contains(s.suffixes[m.suffix], ".") {
			files = append(files, m.file)
		}
	}
	return files
}

// checkMembers notes labels such as 0.output.cls. It takes back and returns members
// that only happened to lie next to an image, as cat.7.txt may to cat.1.jpg.
func (s *sorting) checkMembers(doubtful []int32) (takenBack []int32) {
	slices.Sort(doubtful)
	s.members = slices.DeleteFunc(s.members, func(m member) bool {
		if _, found := slices.BinarySearch(doubtful, m.file); !found {
			return false
		}
		c := s.owners.find(int(m.file))
		if c.beside && c.exact && !slices.Contains(c.images, int(m.owner)) {
			s.entry(int(m.file)).role, takenBack = looseFile, append(takenBack, m.file)
			return true
		}
		if c.beside {
			// A tar may have a key twice, and each sample keeps its own label.
			c.images = slices.DeleteFunc(c.images, func(image int) bool { return image != int(m.owner) && s.nameOf(image) == s.nameOf(int(m.owner)) })
			s.noteLabel(int(m.file), c)
		}
		return false
	})
	return takenBack
}

func (s *sorting) place(file int, kept bool) {
	top, name := s.below(file)
	e, c := s.entry(file), s.owners.find(file)
	isLabel := e.isText && c.beside
	if isLabel {
		s.noteLabel(file, c)
	}
	switch {
	case s.choice.exclude.matches(top, name):
	case kept && c.images == nil:
		e.role = datasetFile
		if c.several {
			s.homeless.add(s.nameOf(file))
		}
	case kept:
		s.attach(file, c)
	case isLabel && strings.EqualFold(c.rest, "cls"):
	case c.beside && s.faults[file] == nil && (isLabel || isCaption(name) || s.isInTar(file)) && !strings.EqualFold(c.rest, "rqmf"):
		s.attach(file, c)
	default:
		s.passOver(file, c)
	}
}

func (t *table) isInTar(file int) bool {
	f, ok := t.originOf(file).Holder.(*archiveFile)
	return ok && f.parts[int(t.entry(file).origin)].zipped == nil
}

func (s *sorting) passOver(file int, c claim) {
	s.PassedOver.NotImages++
	switch name := s.nameOf(file); {
	case s.faults[file] != nil:
		s.links.add(s.pathOf(file))
	case s.entry(file).isText:
		s.strayLabels.add(name)
	case hasExtension(name, ".rqmf"):
		s.compressed = s.pathOf(file)
	case c.images != nil || c.several:
		s.lost.add(name)
	case hasUnreadExtension(name):
		s.unread.add(name)
	case isMetadata().MatchString(name) && s.metadata == "":
		s.metadata = s.pathOf(file)
	case s.originOf(file).namedAlone && s.pathOf(file) != s.Labels && hasExtension(name, ".txt", ".csv", ".tsv", ".json", ".jsonl"):
		s.named.add(s.pathOf(file))
	}
}

// attach makes a file a member of the first image that it fits. Its suffix is
// what its name adds to the stem, after the folders that the image is not in.
func (s *sorting) attach(file int, c claim) {
	image := c.images[0]
	home := partsOf(above(s.nameOf(image)))
	parts := slices.DeleteFunc(partsOf(above(s.nameOf(file))), func(part string) bool { return slices.Contains(home, part) })
	wanted := strings.Map(func(r rune) rune {
		if r <= ' ' || r == '\\' || r == 0x7f {
			return '_'
		}
		return r
	}, strings.Join(append(parts, c.rest), "."))
	longest := max(240-len(s.baseOf(image)), 16) // the key and the suffix must fit a file's name
	wanted = strings.TrimLeft(strings.ToValidUTF8(wanted[max(len(wanted)-longest, 0):], ""), ".")
	suffix := wanted
	for n := 2; s.isTaken(int32(image), suffix); n++ {
		suffix = strconv.Itoa(n) + "." + wanted
	}
	s.entry(file).role = memberFile
	s.addMember(image, file, suffix, s.needsPath(image, file, suffix))
	s.gained[int32(image)] = append(s.gained[int32(image)], s.suffixIDs[suffix])
}

func (s *sorting) isTaken(image int32, suffix string) bool {
	same := func(id int32) bool { return strings.EqualFold(s.suffixes[id], suffix) }
	before := Listing{members: s.members[:s.old]}
	return suffix == "" || strings.EqualFold(suffix, "cls") || strings.EqualFold(suffix, "rqmf") || slices.ContainsFunc(s.gained[image], same) ||
		slices.ContainsFunc(before.membersOf(int(image)), func(m member) bool { return same(m.suffix) })
}

func (b *Builder) needsPath(image, file int, suffix string) bool {
	return b.nameOf(file) != withoutExtension(b.nameOf(image))+"."+suffix
}

func (s *sorting) warn() {
	if s.links.count > 0 {
		s.Warn("%s to no file that can be read, such as %s; %s", counted(s.links.count, "link in an archive leads", "links in archives lead"), s.links.first, costOfLinks)
	}
	if s.unread.count > 0 {
		s.Warn("%s in a format that rqmf does not read, such as %q; convert such files to PNG, or --keep '*%s' stores them as they are",
			counted(s.unread.count, "image is", "images are"), s.unread.first, path.Ext(s.unread.first))
	}
	if s.strayLabels.count > 0 && s.Labels == "" && !s.NoLabels {
		s.Warn("%s not next to an image of the same name, such as %q", counted(s.strayLabels.count, ".cls member is", ".cls members are"), s.strayLabels.first)
	}
	if s.lost.count > 0 {
		s.Warn("%s an image's name and will not be stored, such as %q; --keep '*%s' stores such files",
			counted(s.lost.count, "file has", "files have"), s.lost.first, path.Ext(s.lost.first))
	}
	if s.homeless.count > 0 {
		s.Warn("%s images in several folders, such as %q, and will be stored with the dataset",
			counted(s.homeless.count, "kept file fits", "kept files fit"), s.homeless.first)
	}
	if s.named.count > 0 {
		s.Warn("%s neither read nor stored, such as %s; --labels reads a table of labels, and --keep stores other files",
			counted(s.named.count, "input that is no image is", "inputs that are no images are"), s.named.first)
	}
	if s.metadata != "" && s.Labels == "" && !s.NoLabels {
		s.Warn("%s is neither read nor stored; --keep stores it, and --labels reads a table of labels", s.metadata)
	}
}
