package source

import (
	"cmp"
	"hash/maphash"
	"path"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/rqmf/rqmf/internal/input/labels"
)

// owners finds the images that another file belongs to. It keeps only hashes, for the sake of memory.
type owners struct {
	*table
	masks       map[int32]bool // as in [Builder]
	seed        maphash.Seed
	stems       []stemKey
	folder      map[string]int  // by the name of a folder: how many runs of images lie in one of that name
	pruned      map[string]bool // the names of folders that were left out unread, and may have images
	splits      map[string]bool // that hold images
	otherSplits map[string]bool // the answers of isOtherSplit
}

type stemKey struct {
	hash  uint64
	image int32
	short bool // of a name such as 0.image.jpg, this is the 0
}

// rank puts whole stems first, so that no number of short ones hides them.
func (k stemKey) rank() int {
	if k.short {
		return 1
	}
	return 0
}

// A stem is a name that an image may have, and what the file's name adds to it.
type stem struct{ name, rest string }

// stemsOf returns those of a base name, longest first: "a.b" and "a" for a.b.txt.
func stemsOf(base string) []stem {
	var stems []stem
	for end := strings.LastIndexByte(base, '.'); end > 0; end = strings.LastIndexByte(base[:end], '.') {
		stems = append(stems, stem{base[:end], base[end+1:]})
	}
	if len(stems) > 0 {
		if at := maskEnding().FindStringIndex(stems[0].name); at != nil && at[0] > 0 && base[at[0]] != '.' {
			stems = append(stems, stem{base[:at[0]], base[at[0]+1:]})
		}
	}
	return stems
}

// stemsOfFile adds those that count only for a mask, or in a folder of annotations: "image_7" for mask_7.png, and "7" for 7_L.png.
func (o *owners) stemsOfFile(file int) []stem {
	stems := stemsOf(o.baseOf(file))
	if len(stems) == 0 {
		return nil
	}
	whole := stems[0]
	inMaskFolder, isMask := o.masks[int32(file)]
	if word, names := cutMaskStart(whole.name); names != nil && (isMask || slices.ContainsFunc(partsOf(above(o.nameOf(file))), maskFolder().MatchString)) {
		for _, name := range names {
			stems = append(stems, stem{name, word + "." + whole.rest})
		}
	}
	if at := strings.LastIndexAny(whole.name, "_-"); at > 0 && inMaskFolder {
		stems = append(stems, stem{whole.name[:at], whole.name[at+1:] + "." + whole.rest})
	}
	return stems
}

func (t *table) baseOf(file int) string { return norm.NFC.String(path.Base(string(t.ownName(file)))) }

// newOwners indexes the images that any of files could belong to.
func (b *Builder) newOwners(files []int32) *owners {
	t := b.table
	o := &owners{table: t, masks: b.masks, seed: maphash.MakeSeed(), folder: map[string]int{}, pruned: map[string]bool{}, splits: map[string]bool{}, otherSplits: map[string]bool{}}
	for _, folder := range b.pruned {
		o.pruned[path.Base(folder)] = true
	}
	wanted := map[uint64]bool{}
	for _, file := range files {
		for _, s := range o.stemsOfFile(int(file)) {
			wanted[o.hash(s.name, "")] = true
		}
	}
	var latest string
	for image := range t.files() {
		if t.entry(image).role != inputFile {
			continue
		}
		folder, base := above(t.nameOf(image)), t.baseOf(image)
		if folder != latest {
			for _, part := range partsOf(folder) {
				o.folder[part]++
				if o.folder[part] == 1 && labels.SplitIn(part).Whole {
					o.splits[labels.SplitIn(part).Name] = true
				}
			}
			latest = folder
		}
		key, _, _ := strings.Cut(base, ".")
		for k, name := range slices.Compact([]string{base, withoutExtension(base), withoutPhotoEnding(withoutExtension(base)), key}) {
			if wanted[o.hash(name, "")] {
				// A name such as 0001 may be in every folder, so the folder and each of its parts narrow it down.
				for _, part := range append(partsOf(folder), "", o.placeOf(image)) {
					o.stems = append(o.stems, stemKey{o.hash(name, part), int32(image), k >= 2})
				}
			}
		}
	}
	slices.SortFunc(o.stems, func(a, b stemKey) int {
		return cmp.Or(cmp.Compare(a.hash, b.hash), a.rank()-b.rank(), int(a.image-b.image))
	})
	o.stems = slices.Compact(o.stems)
	return o
}

func partsOf(folder string) []string {
	return strings.FieldsFunc(folder, func(r rune) bool { return r == '/' })
}

// placeOf is the same for files that lie side by side, and is never a part of a name.
func (t *table) placeOf(file int) string {
	return t.originOf(file).Path + "/\x00" + above(t.nameOf(file))
}

func (o *owners) hash(name, folder string) uint64 {
	return maphash.Comparable(o.seed, [2]string{name, folder})
}

// A claim says which images a file belongs to.
type claim struct {
	images  []int
	rest    string // what the file's name adds to their stem
	beside  bool   // they are in the file's folder
	exact   bool   // it has the whole stem of the images, and an extension, or more of their name than a WebDataset key
	several bool   // images in several folders fit, so it has none
}

// find looks beside the file, and then in other folders. A folder's name that
// images have too must agree, so val/masks/0.png is never of train/images/0.jpg.
func (o *owners) find(file int) claim {
	shared := slices.DeleteFunc(partsOf(above(o.nameOf(file))), func(part string) bool {
		return o.folder[part] == 0 && !o.pruned[part] && !o.isOtherSplit(part)
	})
	rarest := ""
	if len(shared) > 0 {
		rarest = slices.MinFunc(shared, func(a, b string) int { return o.folder[a] - o.folder[b] })
	}
	for k, s := range o.stemsOfFile(file) {
		images, tooMany := o.lookUp(s, o.placeOf(file), nil)
		beside := images != nil || tooMany
		if !beside {
			images, tooMany = o.lookUp(s, rarest, shared)
		}
		if tooMany || slices.ContainsFunc(images, func(image int) bool { return above(o.pathOf(image)) != above(o.pathOf(images[0])) }) {
			return claim{several: true}
		}
		if images != nil {
			exact := k == 0 && withoutExtension(o.baseOf(images[0])) == s.name || strings.Contains(s.name, ".")
			return claim{images: images, rest: s.rest, beside: beside, exact: exact}
		}
	}
	return claim{}
}

// isOtherSplit reports whether a folder is a split that has no images, where others have.
func (o *owners) isOtherSplit(folder string) bool {
	if _, known := o.otherSplits[folder]; !known {
		s := labels.SplitIn(folder)
		o.otherSplits[folder] = s.Whole && len(o.splits) > 0 && !o.splits[s.Name]
	}
	return o.otherSplits[folder]
}

// isPruned reports whether a file's image would lie in a folder that was left out.
func (o *owners) isPruned(file int) bool {
	return slices.ContainsFunc(partsOf(above(o.nameOf(file))), func(part string) bool { return o.pruned[part] })
}

// These keep a name that is found in every folder from taking quadratic time.
const maxCandidates, maxNamesakes = 64, 1024

// lookUp returns the images of a stem that are indexed under a folder, and lie in folders of all the shared names.
// It prefers those whose whole stem is s. cat.7.txt is no part of a sample with cat.1.jpg, so what
// follows a shorter stem must not be a number.
func (o *owners) lookUp(s stem, folder string, shared []string) (images []int, tooMany bool) {
	hash := o.hash(s.name, folder)
	from, _ := slices.BinarySearchFunc(o.stems, hash, func(k stemKey, hash uint64) int { return cmp.Compare(k.hash, hash) })
	numbered := strings.ContainsFunc(withoutExtension("."+s.rest), unicode.IsDigit)
	hasWhole := false
	for seen, k := range o.stems[from:] {
		if k.hash != hash || k.short && (numbered || hasWhole) {
			break
		}
		if seen == maxNamesakes || len(images) == maxCandidates {
			return nil, true
		}
		home := "/" + above(o.nameOf(int(k.image)))
		if !slices.ContainsFunc(shared, func(part string) bool { return !strings.Contains(home, "/"+part+"/") }) {
			images, hasWhole = append(images, int(k.image)), !k.short
		}
	}
	return images, false
}
