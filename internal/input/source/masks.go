package source

import (
	"bytes"
	"cmp"
	"image/color"
	"image/png"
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
	maskFolder = lazy.Regexp(`(?i)^(.*[ _-])?(masks?|annotations?|seg|segmentations?|segmentation(class|object).*|trimaps?|alphas?|mattes?|gtfine|gtcoarse|gt|` +
		`ground[ _-]?truths?|labels?|depths?|disparity)([ _-].*|[0-9]*)$`)
	// maskEnding is what is commonly added to a photo's stem to name its mask.
	maskEnding = lazy.Regexp(`(?i)[._-](gt(fine|coarse)_[a-z]+|masks?|seg|segmentation|gt|labels?|labelids|labeltrainids|instanceids|trimap|alpha|matte|depth|disparity)([_-]?[0-9])?$`)
	// maskStart is what is put before it, or in the place of the word that starts it.
	maskStart = lazy.Regexp(`(?i)^(masks?|seg|gt|labels?|depth|disparity)$`)
)

// photoWords tell a photo from its mask, as in 7_rgb.png beside 7_depth.png.
var photoWords = []string{"image", "img", "input", "rgb", "color", "colors", "colour", "sat", "leftImg8bit"}

// cutMaskStart returns the word that starts a name such as mask_7, and the stems that its photo may have: 7, image_7 and so on.
func cutMaskStart(stem string) (word string, stems []string) {
	end := strings.IndexAny(stem, "._-"+digits)
	if end < len("gt") || end > len("disparity") || !maskStart().MatchString(stem[:end]) {
		return "", nil
	}
	stems = []string{strings.TrimLeft(stem[end:], "._-")}
	for _, photoWord := range photoWords {
		stems = append(stems, photoWord+stem[end:])
	}
	return stem[:end], stems
}

func withoutPhotoEnding(stem string) string {
	at := strings.LastIndexAny(stem, "._-")
	isEnding := func(ending string) bool { return strings.EqualFold(ending, stem[at+1:]) }
	if at > 0 && slices.ContainsFunc(photoWords, isEnding) {
		return stem[:at]
	}
	return stem
}

// A family is the image files that are masks or photos together.
type family struct {
	folder, start, ending, extension string
	named                            bool // like masks
}

func (f family) isInMaskFolder() bool { return f.named && f.folder != "" }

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
		f.extension = base[len(stem):]
		if !f.named && !isJPEGExtension(f.extension) {
			f.start, _ = cutMaskStart(stem)
		}
		if endsInLetter(stem) || !isJPEGExtension(f.extension) && endsInOneDigit(stem) {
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

func endsInLetter(text string) bool { return text != "" && unicode.IsLetter(rune(text[len(text)-1])) }

// endsInOneDigit is true of 7_mask_2, a second mask.
func endsInOneDigit(stem string) bool {
	word := strings.TrimRight(stem, digits)
	return len(word) == len(stem)-1 && endsInLetter(strings.TrimRight(word, "_-"))
}

// A pair is a file that may be a mask, and a photo of its stem.
type pair struct{ mask, photo int }

// findMasks finds the families of images that have the stems of photos, and are masks by their names or by their content.
func (b *Builder) findMasks() error {
	pairs, unpaired := b.findPairs()
	isMask, refusals := map[family]bool{}, map[[2]string]int{}
	for _, f := range slices.SortedFunc(maps.Keys(pairs), func(x, y family) int { return pairs[x][0].mask - pairs[y][0].mask }) {
		const enough = 8 // class folders with the same stems would otherwise each be read
		sort := [2]string{f.extension, path.Ext(b.nameOf(pairs[f][0].photo))}
		if isMask[f] = f.named && slices.ContainsFunc(pairs[f], b.areNamedApart); !isMask[f] && !isJPEGExtension(f.extension) && (f.named || refusals[sort] < enough) {
			if isMask[f] = b.areMaps(pairs[f], true); !isMask[f] {
				refusals[sort]++
			}
		}
	}
	for f, nearby := range unpaired {
		isMask[f] = b.arePartsApart(f, nearby)
	}
	if slices.Contains(slices.Collect(maps.Values(isMask)), true) {
		b.eachImage(func(file int, f family, _ string) {
			if isMask[f] {
				b.masks[int32(file)] = f.isInMaskFolder()
			}
		})
	}
	return b.ctx.Err()
}

// findPairs returns some for each family that has any. For one in a folder of masks that has
// none, unpaired has some of its files, with the nearest photo in another part of the dataset.
func (b *Builder) findPairs() (pairs, unpaired map[family][]pair) {
	const drawn, drawnOfNamed = 5, 200
	type candidate struct {
		file  int
		stems []string
	}
	candidates, photos := map[family][]candidate{}, map[string][]int{}
	b.eachImage(func(file int, f family, stem string) {
		if f.named && len(candidates[f]) < drawnOfNamed || !isJPEGExtension(f.extension) && len(candidates[f]) < drawn {
			c := candidate{file, []string{stem}}
			if !f.named {
				c.stems = append(c.stems, b.placeOf(file)+stem) // or a stem that every folder has would hide the photo beside it
			}
			if f.start != "" && !f.named {
				_, others := cutMaskStart(stem)
				c.stems = append(c.stems, others...)
			}
			candidates[f] = append(candidates[f], c)
			for _, stem := range c.stems {
				photos[stem] = nil
			}
		}
	})
	if len(candidates) == 0 {
		return nil, nil
	}
	var inParts []int
	seen := map[string]bool{}
	b.eachImage(func(file int, f family, stem string) {
		if found, wanted := photos[stem]; wanted && !f.named {
			key := stem
			if len(found) == maxCandidates {
				key = b.placeOf(file) + stem
			}
			if found, wanted = photos[key]; wanted && len(found) < maxCandidates {
				photos[key] = append(found, file)
			}
		}
		if !f.named && !seen[f.folder] && len(inParts) < maxCandidates {
			if seen[f.folder] = true; slices.ContainsFunc(partsOf(above(b.nameOf(file))), holdsPhotos) {
				inParts = append(inParts, file)
			}
		}
	})
	pairs, unpaired = map[family][]pair{}, map[family][]pair{}
	add := func(found map[family][]pair, f family, mask int, others []int) {
		if len(others) > 0 && len(found[f]) < drawn {
			nearest := slices.MinFunc(others, func(x, y int) int { return cmp.Compare(len(b.foldersApart(x, mask)), len(b.foldersApart(y, mask))) })
			found[f] = append(found[f], pair{mask, nearest})
		}
	}
	for f, files := range candidates {
		for _, c := range files {
			var others []int
			for _, stem := range c.stems {
				others = append(others, photos[stem]...)
			}
			add(pairs, f, c.file, slices.DeleteFunc(others, func(photo int) bool { return photo == c.file }))
		}
		for i := 0; i < len(files) && pairs[f] == nil && f.isInMaskFolder(); i++ {
			add(unpaired, f, files[i].file, inParts)
		}
	}
	return pairs, unpaired
}

// holdsPhotos reports whether a folder is a part of a dataset, or ends in the word for one, as CelebA-HQ-img does.
func holdsPhotos(folder string) bool {
	return labels.IsPart(folder) || labels.IsSurePart(folder[strings.LastIndexAny(folder, " _-")+1:])
}

// arePartsApart reports whether files are masks though no photo has their stems, as in masks/ beside images/.
// Their content decides where a folder may also be a class.
func (b *Builder) arePartsApart(f family, nearby []pair) bool {
	folders := b.foldersApart(nearby[0].photo, nearby[0].mask)
	if len(folders) == 0 || !holdsPhotos(folders[0]) {
		return false
	}
	return labels.IsSurePart(f.folder) && labels.IsSurePart(folders[0]) && labels.SplitIn(folders[0]).Name == "" || b.areMaps(nearby, false)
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

// areMaps reports whether about half of some pairs are a map and a photo. A blank mask passes for none.
func (b *Builder) areMaps(pairs []pair, ofOneSize bool) bool {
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
		if mask, size := read(p.mask); imagefile.IsMap(mask) || b.isGreyBesideJPEG(p, mask) {
			if photo, photoSize := read(p.photo); (size == photoSize || !ofOneSize) && !imagefile.IsMap(photo) {
				found++
			}
		}
	}
	return found > 0 && found >= len(pairs)/2
}

// isGreyBesideJPEG knows an 8-bit depth map or a soft matte, which looks like a photo, by lying next to its own.
func (b *Builder) isGreyBesideJPEG(p pair, mask []byte) bool {
	if b.placeOf(p.mask) != b.placeOf(p.photo) || !isJPEGExtension(path.Ext(b.nameOf(p.photo))) {
		return false
	}
	header, err := png.DecodeConfig(bytes.NewReader(mask))
	return err == nil && (header.ColorModel == color.GrayModel || header.ColorModel == color.Gray16Model)
}
