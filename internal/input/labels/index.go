package labels

import (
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
func (x *Index) spelling(name string) string {
	if strings.ContainsFunc(name, func(r rune) bool { return r > unicode.MaxASCII }) {
		return tidy(x.encoding.Decode(name))
	}
	return name
}

// An Index finds images by name. It keeps only hashes, for the sake of memory, and makes them when it is first asked.
type Index struct {
	*hashes
	images   Images
	encoding Encoding
	// folder is where a name is looked for first. Elsewhere, only the images that fit count.
	folder string
	fits   func(image int) bool
}

type hashes struct {
	seed  maphash.Seed
	whole []key // of each stem, in lower case
	tails []key // of each stem without one or more of its folders
}

// A key has a hash in its upper half, and an image's number in its lower.
type key uint64

func (k key) image() int { return int(uint32(k)) }

func (x *Index) key(stem string, image int) key {
	return key(maphash.String(x.seed, stem)<<32 | uint64(image))
}

// NewIndex takes the encoding of the names that are not UTF-8.
func NewIndex(images Images, e Encoding) *Index {
	return &Index{hashes: &hashes{seed: maphash.MakeSeed()}, images: images, encoding: e}
}

// From returns the index as a file in a folder sees it.
func (x Index) From(folder string, fits func(image int) bool) *Index {
	x.folder, x.fits = x.spelling(folder), fits
	return &x
}

func (x *Index) fill() {
	x.whole, x.tails = make([]key, x.images.Len()), make([]key, 0, x.images.Len()*strings.Count(x.images.Name(0), "/"))
	var known string // an image's extension
	for i := range x.whole {
		// Millions of names are plain, and end alike.
		name := x.images.Name(i)
		stem, endsAlike := strings.CutSuffix(name, known)
		if endsAlike && known != "" && !strings.ContainsFunc(name, func(r rune) bool { return r > unicode.MaxASCII || r == '\\' }) {
			stem = strings.ToLower(stem)
		} else if stem = x.foldedStem(name); hasExtension(name) {
			known = path.Ext(name)
		}
		x.whole[i] = x.key(stem, i)
		x.addTails(stem, i)
	}
	slices.Sort(x.whole)
	// A look-up by name stops short of these, so a line finds them by their paths.
	for i := maxCandidates; i < len(x.whole); i++ {
		if k := x.whole[i]; k>>32 == x.whole[i-maxCandidates]>>32 {
			x.addTails("/"+x.foldedStem(x.images.Path(k.image())), k.image())
		}
	}
	slices.Sort(x.tails)
}

func (x *Index) foldedStem(name string) string {
	return strings.ToLower(parseName(x.spelling(name)).stem)
}

func (x *Index) addTails(stem string, image int) {
	for _, tail, ok := strings.Cut(stem, "/"); ok; _, tail, ok = strings.Cut(tail, "/") {
		x.tails = append(x.tails, x.key(tail, image))
	}
}

func (x *Index) lookUp(keys []key, stem string) []key {
	first := x.key(stem, 0)
	from, _ := slices.BinarySearch(keys, first)
	to := from
	for to < len(keys) && to-from < maxCandidates && keys[to]>>32 == first>>32 {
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

func (x *Index) find(text string) match {
	if x.folder != "" {
		if m := x.findPath(x.folder+text, nil); m.misfit < otherFolder {
			return m
		}
	}
	return x.findPath(text, x.fits)
}

func (x *Index) findPath(text string, fits func(image int) bool) match {
	best := match{misfit: noFit}
	if len(text) > maxNameBytes {
		return best
	} else if x.whole == nil {
		x.fill()
	}
	wanted := parseName(text)
	stem := strings.ToLower(wanted.stem)
	consider := func(keys []key) {
		limit := best.misfit // earlier candidates win ties
		for _, k := range keys {
			switch m := x.compare(wanted, k.image()); {
			case m >= limit || fits != nil && !fits(k.image()):
			case m < best.misfit:
				best = match{[]int{k.image()}, m}
			case m == best.misfit:
				best.images = append(best.images, k.image())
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

func (x *Index) compare(wanted name, image int) misfit {
	var m misfit
	have := parseName(x.spelling(x.images.Name(image)))
	if wanted.extension != "" && wanted.extension != have.extension {
		m = otherExtension
	}
	if endsWith(have.stem, wanted.stem) {
		return m
	}
	full, lower := parseName(x.spelling(x.images.Path(image))).stem, strings.ToLower
	switch {
	case endsWith(full, wanted.stem):
		return m
	case endsWith(lower(have.stem), lower(wanted.stem)), endsWith(lower(full), lower(wanted.stem)):
		return m | otherCase
	case inOtherSplit(wanted.stem, full, strings.Count(have.stem, "/")+1):
	case endsWith(wanted.stem, have.stem):
		return m | otherFolder
	case endsWith(lower(wanted.stem), lower(have.stem)):
		return m | otherFolder | otherCase
	}
	return noFit
}

// inOtherSplit reports whether the folders above the last parts of two paths are different splits.
func inOtherSplit(a, b string, parts int) bool {
	for range parts {
		a, b = path.Dir(a), path.Dir(b)
	}
	x, y := SplitIn(path.Base(a)), SplitIn(path.Base(b))
	return x.Whole && y.Whole && x.Name != y.Name
}

// endsWith reports whether tail is the last one or more parts of a path.
func endsWith(whole, tail string) bool {
	head, ok := strings.CutSuffix(whole, tail)
	return ok && (head == "" || strings.HasSuffix(head, "/"))
}
