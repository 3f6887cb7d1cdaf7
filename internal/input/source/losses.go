package source

import (
	"cmp"
	"path"
	"regexp"
	"strings"
)

var (
	maskFolder = regexp.MustCompile(`(?i)^(.*[ _-])?(masks|annotations|segmentations?|segmentation(class|object).*|trimaps|gtfine|gtcoarse|gt|ground[ _-]?truths?|labels)([ _-].*|[0-9]*)$`)
	// Photos of people with and without face masks are no masks.
	faceMask = regexp.MustCompile(`(?i)(with|without|no|face|wearing)[ _.-]masks?`)
)

// warnOfLosses points out what compressing or shrinking would spoil.
func (b *Builder) warnOfLosses() {
	b.warnOfMasks()
	if b.Shrinks == "" {
		return
	}
	var placed tally // files that may hold pixels or coordinates
	for i := range b.Len() {
		for _, m := range b.membersOf(b.file(i)) {
			if info := b.describe(m); !hasExtension("."+info.Suffix, ".txt", ".text", ".caption", ".captions", ".cls") || above(cmp.Or(info.Path, b.Name(i))) != above(b.Name(i)) {
				placed.add(cmp.Or(info.Path, withoutExtension(b.Name(i))+"."+info.Suffix))
			}
		}
	}
	for _, file := range b.kept {
		placed.add(b.nameOf(int(file)))
	}
	if placed.count > 0 {
		b.Warn("%s shrinks images and not the %s stored with them, such as %q; masks and boxes there stay at the original scale",
			b.Shrinks, counted(placed.count, "file", "files"), placed.first)
	}
}

// warnOfMasks goes by names. Where every image has such a name, the user knows.
func (b *Builder) warnOfMasks() {
	var masks tally
	var glob, latest, folderGlob string
	for i := range b.Len() {
		if b.originOf(b.file(i)).LabelSource != "" {
			continue
		}
		folder, base := path.Split(b.Name(i))
		if folder != latest {
			latest, folderGlob = folder, ""
			for _, part := range partsOf(folder) {
				if maskFolder.MatchString(part) && !faceMask.MatchString(part) {
					folderGlob = part
				}
			}
		}
		found, isJPEG := folderGlob, hasExtension(base, ".jpg", ".jpeg")
		if isJPEG && !strings.EqualFold(found, "masks") {
			continue
		}
		if ending := maskEnding.FindString(withoutExtension(base)); found == "" && ending != "" && !faceMask.MatchString(base) {
			found = "*" + ending + path.Ext(base)
		}
		if found != "" {
			if masks.add(b.Name(i)); masks.count == 1 {
				glob = found
			}
		}
	}
	if masks.count > 0 && masks.count < b.Len() {
		b.Warn("%s named like masks, such as %q, and will be compressed with loss; --keep '%s' stores them exactly",
			counted(masks.count, "image is", "images are"), masks.first, glob)
	}
}
