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
	const digits = "0123456789"
	wraps, serial, packed := len(classes) == 1, true, true
	for _, file := range files {
		label := b.entry(int(file)).label
		if label == Unlabelled {
			continue
		}
		class := classes[label]
		if !wraps && !serial && !packed || !wraps && (len(class) < 3 || strings.Trim(class, digits) != "") {
			return nil
		}
		folder, base := path.Split(b.nameOf(int(file)))
		base, isNumber := withoutExtension(base), len(class) >= 3 && strings.Trim(class, digits) == ""
		wraps = wraps && path.Base(folder) != class
		serial = serial && isNumber && strings.HasPrefix(base, class) && strings.Trim(base, digits) == ""
		packed = packed && isNumber && strings.HasSuffix("/"+b.originOf(int(file)).Prefix, "/"+class+"/") && b.isInTar(int(file))
	}
	switch {
	case wraps:
		return []string{fmt.Sprintf("the only class, %q, is a folder of other folders; if those are the classes, name it as the input", classes[0])}
	case serial || packed:
		return []string{fmt.Sprintf("classes such as %q look like shards; if they are, use --no-labels or --labels", classes[0])}
	}
	return nil
}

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
