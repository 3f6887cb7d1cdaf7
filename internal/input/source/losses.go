package source

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/internal/base/lazy"
)

var (
	maskFolder = lazy.Regexp(`(?i)^(.*[ _-])?(masks|annotations|segmentations?|segmentation(class|object).*|trimaps|gtfine|gtcoarse|gt|ground[ _-]?truths?|labels)([ _-].*|[0-9]*)$`)
	// Photos of people with and without face masks are no masks.
	faceMask = lazy.Regexp(`(?i)(with|without|no|face|wearing)[ _.-]masks?`)
)

// Unscaled returns the name of a file that may hold pixels or coordinates of input i,
// and so would not fit it once it is shrunk, or "". Captions hold none.
func (l *Listing) Unscaled(i int) string {
	for _, info := range l.Members(i) {
		name := cmp.Or(info.Path, withoutExtension(l.Name(i))+"."+info.Suffix)
		if !hasExtension(name, ".txt", ".text", ".caption", ".captions", ".cls") || above(name) != above(l.Name(i)) {
			return name
		}
	}
	if len(l.kept) > 0 {
		return l.nameOf(int(l.kept[0]))
	}
	return ""
}

// WarnedOfMask reports whether a warning has counted input i among the masks.
func (l *Listing) WarnedOfMask(i int) bool {
	_, found := slices.BinarySearch(l.masks, l.inputs[i])
	return found
}

// warnOfMasks goes by names. Where every image has such a name, the user knows.
func (b *Builder) warnOfMasks() {
	var masks []int32
	var glob, latest, folderGlob string
	for i := range b.Len() {
		if b.originOf(b.file(i)).LabelSource != "" {
			continue
		}
		folder, base := path.Split(b.Name(i))
		if folder != latest {
			latest, folderGlob = folder, ""
			for _, part := range partsOf(folder) {
				if maskFolder().MatchString(part) && !faceMask().MatchString(part) {
					folderGlob = part
				}
			}
		}
		found, isJPEG := folderGlob, hasExtension(base, ".jpg", ".jpeg")
		if isJPEG && !strings.EqualFold(found, "masks") {
			continue
		}
		if ending := maskEnding().FindString(withoutExtension(base)); found == "" && ending != "" && !faceMask().MatchString(base) {
			found = "*" + ending + path.Ext(base)
		}
		if found != "" {
			masks, glob = append(masks, b.inputs[i]), cmp.Or(glob, found)
		}
	}
	if len(masks) > 0 && len(masks) < b.Len() {
		b.masks = masks
		b.Warn("%s named like masks, such as %q, and will be compressed with loss; --keep '%s' stores them exactly",
			counted(len(masks), "image is", "images are"), b.nameOf(int(masks[0])), glob)
	}
}
