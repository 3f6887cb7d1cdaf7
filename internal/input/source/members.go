package source

import (
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"
)

// isCaption reports whether a file is taken for text by its name.
func isCaption(name string) bool {
	return hasExtension(name, ".txt", ".text", ".caption", ".captions", ".json", ".xml")
}

// A sorting finds a place for the files that are no inputs.
type sorting struct {
	*Builder
	owners *owners
	old    int               // how many members there were before
	gained map[int32][]int32 // by image: the suffixes that it has gained
	labels []labelClaim
}

// attachLooseFiles gives images the files of their stems that were not next to them in a tar.
func (b *Builder) attachLooseFiles() error {
	b.sortMembers()
	s := &sorting{Builder: b, gained: map[int32][]int32{}}
	kept := s.setAsideKept()
	loose := b.withRole(looseFile)
	doubtful := s.doubtfulMembers()
	if len(loose)+len(doubtful) > 0 {
		s.owners = b.newOwners(slices.Concat(loose, doubtful))
	}
	loose = append(loose, s.checkMembers(doubtful)...)
	s.old = len(b.members)
	for _, file := range loose {
		if err := s.place(int(file), kept[file]); err != nil {
			return err
		}
	}
	b.unplaced = append(b.unplaced, b.tablesAmongMembers()...)
	slices.Sort(b.unplaced)
	b.sortMembers()
	return s.applyLabels()
}

// tablesAmongMembers returns those that are few, and so may have an image's stem by chance, as labels.csv has that of a chart.
func (b *Builder) tablesAmongMembers() (files []int) {
	const few = 8
	for _, m := range b.members {
		if b.entry(int(m.file)).role == memberFile && hasExtension("."+b.suffixes[m.suffix], ".csv", ".tsv", ".jsonl") {
			if files = append(files, int(m.file)); len(files) > few {
				return nil
			}
		}
	}
	return files
}

// setAsideKept returns the files that --keep matches. Masks, and images among those, are no longer inputs.
func (s *sorting) setAsideKept() map[int32]bool {
	kept := map[int32]bool{}
	for file := 0; len(s.Keep)+len(s.masks) > 0 && file < s.files(); file++ {
		top, name := s.below(file)
		_, isMask := s.masks[int32(file)]
		if e := s.entry(file); s.choice.keep.matches(top, name) && e.role != innerMember {
			if kept[int32(file)] = true; e.role == inputFile && s.originOf(file).LabelSource == "" {
				e.role, e.label, e.isText = looseFile, Unlabelled, false
				s.choice.leftOut.add(name)
			}
		} else if isMask {
			e.role = looseFile
		}
	}
	if len(kept)+len(s.masks) == 0 {
		return nil
	}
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

func (s *sorting) place(file int, kept bool) error {
	top, name := s.below(file)
	e, c := s.entry(file), s.owners.find(file)
	inMaskFolder, isMask := s.masks[int32(file)]
	fits := c.beside || c.exact || len(c.images) == 1
	isLabel := e.isText && fits && !isMask
	if isLabel {
		s.noteLabel(file, c)
	}
	switch {
	case isMask && c.images == nil && !inMaskFolder && !kept:
		e.role = inputFile
	case s.choice.exclude.matches(top, name) || isMask && c.images == nil && s.owners.isPruned(file):
	case (kept || isMask || c.several) && c.images == nil && s.faults[file] == nil:
		e.role, s.unplaced = datasetFile, append(s.unplaced, file)
	case isLabel && strings.EqualFold(c.rest, "cls") && !kept:
	case kept && c.images != nil || (isMask || fits) && s.faults[file] == nil && !strings.EqualFold(c.rest, "rqmf"):
		s.attach(file, c)
	case s.faults[file] != nil && path.Ext(name) == "":
		return lostFolder(s.pathOf(file), name)
	case hasUnreadExtension(name):
		e.role, s.faults[file] = inputFile, fmt.Errorf("rqmf does not read its format; convert it to PNG, or give --keep '*%s' to store such files as they are", path.Ext(name))
	default:
		if s.unplaced = append(s.unplaced, file); hasExtension(name, ".rqmf") {
			s.compressed = s.pathOf(file)
		}
	}
	return nil
}

func (t *table) isInTar(file int) bool {
	f, ok := t.originOf(file).Holder.(*archiveFile)
	return ok && f.parts[int(t.entry(file).origin)].zipped == nil
}

// attach makes a file a member of the first image that it fits. Its suffix is
// what its name adds to the stem, after the folders that the image is not in.
func (s *sorting) attach(file int, c claim) {
	image := c.images[0]
	parts := s.foldersApart(file, image)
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
