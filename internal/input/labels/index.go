package labels

import (
	"cmp"
	"hash/maphash"
	"path"
	"slices"
	"strings"
	"unicode"

	"github.com/rqmf/rqmf/internal/image/extension"
)

// Images are what a labels file is matched with.
type Images interface {
	Len() int
	// Name is the path of image i within its dataset.
	Name(i int) string
	// Path is where image i is. A line may name it by any tail of that too.
	Path(i int) string
}

// A misfit is a set of ways in which a line's name differs from an image's.
// The smaller, the closer.
type misfit uint8

const (
	otherCase misfit = 1 << iota
	otherExtension
	otherFolder
	noFit
)

// A name is a path in the form in which two are compared.
type name struct{ stem, extension string }

func parseName(text string) name {
	text = strings.ReplaceAll(text, "\u00a0", " ") // as pasted from a page
	text = strings.TrimLeft(path.Clean(strings.ReplaceAll(text, `\`, "/")), "/")
	if !extension.IsImage(text) && path.Ext(text) != ".rqmf" {
		return name{stem: text}
	}
	extension := path.Ext(text)
	return name{strings.TrimSuffix(text, extension), strings.ToLower(extension)}
}

// spelling returns a file's name as a labels file would give it. Millions are compared, and most need no work.
func spelling(name string) string {
	if strings.ContainsFunc(name, func(r rune) bool { return r > unicode.MaxASCII }) {
		return decode(name)
	}
	return name
}

// An index finds images by name. It keeps only hashes, for the sake of memory.
type index struct {
	images Images
	seed   maphash.Seed
	whole  []key // of each stem, in lower case
	tails  []key // of each stem without one or more of its folders
}

type key struct {
	hash  uint64
	image int
}

func newIndex(images Images) *index {
	x := &index{images: images, seed: maphash.MakeSeed(), whole: make([]key, images.Len())}
	for i := range x.whole {
		stem := foldedStem(images.Name(i))
		x.whole[i] = key{maphash.String(x.seed, stem), i}
		x.addTails(stem, i)
	}
	order := func(a, b key) int { return cmp.Or(cmp.Compare(a.hash, b.hash), a.image-b.image) }
	slices.SortFunc(x.whole, order)
	// A look-up by name stops short of these, so a line finds them by their paths.
	for i := maxCandidates; i < len(x.whole); i++ {
		if k := x.whole[i]; k.hash == x.whole[i-maxCandidates].hash {
			x.addTails("/"+foldedStem(images.Path(k.image)), k.image)
		}
	}
	slices.SortFunc(x.tails, order)
	return x
}

func foldedStem(name string) string { return strings.ToLower(parseName(spelling(name)).stem) }

func (x *index) addTails(stem string, image int) {
	for _, tail, ok := strings.Cut(stem, "/"); ok; _, tail, ok = strings.Cut(tail, "/") {
		x.tails = append(x.tails, key{maphash.String(x.seed, tail), image})
	}
}

func (x *index) lookUp(keys []key, stem string) []key {
	hash := maphash.String(x.seed, stem)
	from, _ := slices.BinarySearchFunc(keys, hash, func(k key, hash uint64) int { return cmp.Compare(k.hash, hash) })
	to := from
	for to < len(keys) && to-from < maxCandidates && keys[to].hash == hash {
		to++
	}
	return keys[from:to]
}

// maxCandidates keeps a file of names like "1.jpg", which each fit an image in
// every folder, from taking quadratic time to be refused.
const maxCandidates = 64

// A match is the images that fit a name best.
type match struct {
	images []int
	misfit misfit
}

// maxNameBytes is as long as a path can be on Linux. It keeps the long lines of a wrong file from taking quadratic time.
const maxNameBytes = 4096

func (x *index) find(text string) match {
	best := match{misfit: noFit}
	if len(text) > maxNameBytes {
		return best
	}
	wanted := parseName(text)
	stem := strings.ToLower(wanted.stem)
	consider := func(keys []key) {
		limit := best.misfit // earlier candidates win ties
		for _, k := range keys {
			switch m := x.compare(wanted, k.image); {
			case m >= limit:
			case m < best.misfit:
				best = match{[]int{k.image}, m}
			case m == best.misfit:
				best.images = append(best.images, k.image)
			}
		}
	}
	if consider(x.lookUp(x.whole, stem)); best.misfit != 0 {
		consider(x.lookUp(x.tails, stem))
	}
	for _, tail, ok := strings.Cut(stem, "/"); ok && best.misfit != 0; _, tail, ok = strings.Cut(tail, "/") {
		consider(x.lookUp(x.whole, tail))
	}
	return best
}

func (x *index) compare(wanted name, image int) misfit {
	var m misfit
	have := parseName(spelling(x.images.Name(image)))
	if wanted.extension != "" && wanted.extension != have.extension {
		m = otherExtension
	}
	if endsWith(have.stem, wanted.stem) {
		return m
	}
	full, lower := parseName(spelling(x.images.Path(image))).stem, strings.ToLower
	switch {
	case endsWith(full, wanted.stem):
		return m
	case endsWith(lower(have.stem), lower(wanted.stem)), endsWith(lower(full), lower(wanted.stem)):
		return m | otherCase
	case endsWith(wanted.stem, have.stem):
		return m | otherFolder
	case endsWith(lower(wanted.stem), lower(have.stem)):
		return m | otherFolder | otherCase
	}
	return noFit
}

// endsWith reports whether tail is the last one or more parts of a path.
func endsWith(whole, tail string) bool {
	head, ok := strings.CutSuffix(whole, tail)
	return ok && (head == "" || strings.HasSuffix(head, "/"))
}
