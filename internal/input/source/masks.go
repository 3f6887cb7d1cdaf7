package source

import (
	"bytes"
	"cmp"
	"io"
	"maps"
	"path"
	"slices"
	"strings"
	"unicode"

	"github.com/rqmf/rqmf/internal/base/lazy"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/input/labels"
)

var (
	maskFolder = lazy.Regexp(`(?i)^(.*[ _-])?(masks?|annotations?|seg|segmentations?|segmentation(class|object).*|trimaps|gtfine|gtcoarse|gt|` +
		`ground[ _-]?truths?|labels?|depths?|disparity)([ _-].*|[0-9]*)$`)
	// maskEnding is what is commonly added to a photo's stem to name its mask.
	maskEnding = lazy.Regexp(`(?i)[._-](gt(fine|coarse)_[a-z]+|masks?|seg|segmentation|gt|labels?|labelids|labeltrainids|instanceids|trimap|depth|disparity)$`)
)

// withoutPhotoEnding takes from a stem what tells a photo from its mask, as in 7_rgb.png beside 7_depth.png.
func withoutPhotoEnding(stem string) string {
	at := strings.LastIndexAny(stem, "._-")
	isEnding := func(ending string) bool { return strings.EqualFold(ending, stem[at+1:]) }
	if at > 0 && slices.ContainsFunc([]string{"image", "img", "input", "rgb", "color", "colour", "sat", "leftImg8bit"}, isEnding) {
		return stem[:at]
	}
	return stem
}

// A family is the image files that are masks or photos together.
type family struct {
	folder, ending, extension string
	named                     bool // like masks
}

func isJPEGExtension(extension string) bool {
	return strings.EqualFold(extension, ".jpg") || strings.EqualFold(extension, ".jpeg")
}

// eachImage passes every original that is not in a table, with its family and the stem that its photo would have.
func (b *Builder) eachImage(visit func(file int, f family, stem string)) {
	var latest []byte
	var inFolder family
	for file, origin := 0, int32(-1); file < b.files(); file++ {
		if b.entry(file).role != inputFile || b.originOf(file).LabelSource != "" {
			continue
		}
		name := b.ownName(file)
		cut := bytes.LastIndexByte(name, '/') + 1
		if origin != b.entry(file).origin || !bytes.Equal(name[:cut], latest) {
			origin, latest, inFolder = b.entry(file).origin, name[:cut], family{}
			for _, part := range partsOf(above(b.nameOf(file))) {
				if named := maskFolder().MatchString(part); named || !inFolder.named {
					inFolder = family{folder: part, named: named}
				}
			}
		}
		f, base := inFolder, string(name[cut:])
		stem := withoutExtension(base)
		if f.extension = base[len(stem):]; stem != "" && unicode.IsLetter(rune(stem[len(stem)-1])) {
			if at := maskEnding().FindStringIndex(stem); at != nil && at[0] > 0 {
				if stem, f.ending = stem[:at[0]], stem[at[0]:]; !f.named {
					f.folder, f.named = "", true
				}
			} else if !f.named {
				stem = withoutPhotoEnding(stem)
			}
		}
		visit(file, f, stem)
	}
}

// A pair is a file that may be a mask, and a photo of its stem.
type pair struct{ mask, photo int }

// findMasks finds the families of images that have the stems of photos, and are masks by their names or by their content.
func (b *Builder) findMasks() error {
	pairs := b.findPairs()
	isMask, refusals := map[family]bool{}, map[[2]string]int{}
	for _, f := range slices.SortedFunc(maps.Keys(pairs), func(x, y family) int { return pairs[x][0].mask - pairs[y][0].mask }) {
		const enough = 8 // class folders with the same stems would otherwise each be read
		sort := [2]string{f.extension, path.Ext(b.nameOf(pairs[f][0].photo))}
		if isMask[f] = f.named && slices.ContainsFunc(pairs[f], b.areNamedApart); !isMask[f] && !isJPEGExtension(f.extension) && (f.named || refusals[sort] < enough) {
			if isMask[f] = b.areMaps(pairs[f]); !isMask[f] {
				refusals[sort]++
			}
		}
	}
	if slices.Contains(slices.Collect(maps.Values(isMask)), true) {
		b.eachImage(func(file int, f family, _ string) {
			if isMask[f] {
				b.masks[int32(file)] = f.named && f.folder != ""
			}
		})
	}
	return b.ctx.Err()
}

// findPairs returns some for each family that has any.
func (b *Builder) findPairs() map[family][]pair {
	const drawn, drawnOfNamed = 5, 200
	type candidate struct {
		file int
		stem string
	}
	candidates, photos := map[family][]candidate{}, map[string][]int{}
	b.eachImage(func(file int, f family, stem string) {
		if f.named && len(candidates[f]) < drawnOfNamed || !isJPEGExtension(f.extension) && len(candidates[f]) < drawn {
			candidates[f], photos[stem] = append(candidates[f], candidate{file, stem}), nil
		}
	})
	pairs := map[family][]pair{}
	if len(candidates) == 0 {
		return nil
	}
	b.eachImage(func(file int, f family, stem string) {
		if found, wanted := photos[stem]; wanted && !f.named && len(found) < maxCandidates {
			photos[stem] = append(found, file)
		}
	})
	for f, files := range candidates {
		for _, c := range files {
			others := slices.DeleteFunc(slices.Clone(photos[c.stem]), func(photo int) bool { return photo == c.file })
			if len(others) > 0 && len(pairs[f]) < drawn {
				nearest := slices.MinFunc(others, func(x, y int) int { return cmp.Compare(len(b.foldersApart(x, c.file)), len(b.foldersApart(y, c.file))) })
				pairs[f] = append(pairs[f], pair{c.file, nearest})
			}
		}
	}
	return pairs
}

// foldersApart returns the folders of one file that another is not in.
func (t *table) foldersApart(file, other int) []string {
	shared := partsOf(above(t.nameOf(other)))
	return slices.DeleteFunc(partsOf(above(t.nameOf(file))), func(part string) bool { return slices.Contains(shared, part) })
}

// areNamedApart is false where the folders of both may be classes, as "mask" and "no_mask" are.
func (b *Builder) areNamedApart(p pair) bool {
	folders := b.foldersApart(p.photo, p.mask)
	onlyPhotoIsJPEG := isJPEGExtension(path.Ext(b.nameOf(p.photo))) && !isJPEGExtension(path.Ext(b.nameOf(p.mask)))
	return labels.AreParts(folders) || onlyPhotoIsJPEG && !strings.Contains(strings.ToLower(strings.Join(folders, "/")), "mask")
}

// areMaps reports whether about half of some pairs are a map and a photo of its size. A blank mask passes for none.
func (b *Builder) areMaps(pairs []pair) bool {
	reader := b.NewReader(b.ctx)
	defer reader.Close()
	read := func(file int) (data []byte, size [2]int) {
		if content, err := reader.openFile(file); err == nil { // a fault is reported when the file is compressed
			defer content.Close()
			data, _ = io.ReadAll(io.LimitReader(content, b.MaxBytes))
			size[0], size[1], _ = imagefile.Size(data)
		}
		return data, size
	}
	found := 0
	for _, p := range pairs {
		if mask, size := read(p.mask); imagefile.IsMap(mask) {
			if photo, photoSize := read(p.photo); size == photoSize && !imagefile.IsMap(photo) {
				found++
			}
		}
	}
	return found > 0 && found >= len(pairs)/2
}
