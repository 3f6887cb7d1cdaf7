package source

import (
	"fmt"
	"path"
	"slices"
	"strings"
)

func (b *Builder) warnOfDoubts(source string, doubts []string) {
	for _, doubt := range doubts {
		b.Warn("labels from %s: %s", source, doubt)
	}
}

// doubtLayout doubts class folders by what they hold. The labels package judges their names.
func (b *Builder) doubtLayout(files []int32, classes []string) []string {
	every := func(holds func(file int, class string) bool) bool {
		return !slices.ContainsFunc(files, func(file int32) bool {
			label := b.entry(int(file)).label
			return label != Unlabelled && !holds(int(file), classes[label])
		})
	}
	isDeeper := func(file int, class string) bool { return path.Base(above(b.nameOf(file))) != class }
	// img2dataset has 00001/000010007.jpg, and stores of files by their hashes have 3f/3fa0….jpg.
	startsName := func(file int, class string) bool {
		stem := withoutExtension(b.baseOf(file))
		return strings.HasPrefix(stem, class) && (isMadeOf(stem, digits) && len(class) >= 3 || isMadeOf(stem, digits+"abcdef") && len(stem) >= 16)
	}
	isNumberedTar := func(file int, class string) bool {
		return len(class) >= 3 && isMadeOf(class, digits) && b.isInTar(file) && strings.HasSuffix("/"+b.originOf(file).Prefix, "/"+class+"/")
	}
	switch {
	case len(classes) == 1 && every(isDeeper):
		return []string{fmt.Sprintf("the only class, %q, is a folder of other folders; if those are the classes, name it as the input", classes[0])}
	case every(startsName) || every(isNumberedTar):
		return []string{fmt.Sprintf("classes such as %q look like shards; if they are, use --no-labels or --labels", classes[0])}
	}
	return nil
}

const digits = "0123456789"

func isMadeOf(text, characters string) bool { return strings.Trim(text, characters) == "" }

// warnOfEmptyClasses points out stray folders, which shift the numbers of the later classes.
func (b *Builder) warnOfEmptyClasses(files []int32, classes []string) {
	empty := slices.Clone(classes)
	for _, file := range files {
		if label := b.entry(int(file)).label; label != Unlabelled {
			empty[label] = ""
		}
	}
	if empty = slices.DeleteFunc(empty, func(class string) bool { return class == "" }); len(empty) > 0 {
		b.Warn("%s a class number and no images, such as %q; --exclude leaves a folder out", counted(len(empty), "folder has", "folders have"), empty[0])
	}
}
