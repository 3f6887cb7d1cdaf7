package source

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/internal/input/labels"
)

func (b *Builder) warnOfDoubts(source string, doubts []string) {
	for _, doubt := range doubts {
		b.Warn("labels from %s: %s", source, doubt)
	}
}

// warnOfNewNumbers speaks if a labels file gives a class of the first dataset another number, which a trained model would not expect.
func (b *Builder) warnOfNewNumbers(classes []string) {
	first := slices.IndexFunc(b.origins, func(o *origin) bool { return o.Classes != nil })
	if first < 0 || b.ClassNames != nil || b.KnownClasses != nil {
		return
	}
	from := b.origins[first]
	for before, class := range from.Classes {
		if now, found := slices.BinarySearch(classes, class); found && now != before {
			b.Warn("the class %q is number %d in %s, and becomes %d, as the names in %s are numbered in sorted order; --classes keeps a dataset's numbers",
				class, before, from.Path, now, b.Labels)
			return
		}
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
	// Places has a/abbey/1.jpg, and Google Landmarks has 0/1/2/012f.jpg.
	isInitial := func(file int, class string) bool {
		if len(class) != 1 {
			return false
		}
		inner := b.folderIn(file, class)
		return inner != "" && (strings.HasPrefix(inner, class) || strings.HasPrefix(b.baseOf(file), class+inner))
	}
	switch {
	case len(classes) == 1 && every(isDeeper):
		return []string{fmt.Sprintf("the only class, %q, is a folder of other folders; if those are the classes, name it as the input", classes[0])}
	case every(startsName) || every(isNumberedTar) || every(isInitial):
		return []string{labels.LikeShards(classes[0])}
	}
	return b.doubtInnerFolders(files, classes)
}

// folderIn returns the folder in a class's own that holds a file, or "".
func (b *Builder) folderIn(file int, class string) string {
	_, rest, _ := strings.Cut("/"+above(b.nameOf(file)), "/"+class+"/")
	inner, _, _ := strings.Cut(rest, "/")
	return inner
}

// doubtInnerFolders finds classes one level down: in a second copy of the dataset, or in each of its variants.
func (b *Builder) doubtInnerFolders(files []int32, classes []string) []string {
	holder, repeats := map[string]string{}, map[string]bool{} // by inner folder
	for _, file := range files {
		label := b.entry(int(file)).label
		if label == Unlabelled {
			continue
		}
		class := classes[label]
		inner := b.folderIn(int(file), class)
		if inner == "" || inner == class || holder[inner] == class {
			continue
		}
		_, isClass := slices.BinarySearch(classes, inner)
		if isWord := len(inner) > 2 && !strings.ContainsAny(inner, digits); isWord && !labels.IsNoClass(inner) && (isClass || holder[inner] != "") {
			repeats[inner] = true
		}
		if holder[inner] = class; len(repeats) > 1 {
			return []string{fmt.Sprintf("the class %q holds folders that are also found elsewhere, such as %q; if those are the classes, "+
				"name one folder that holds them, or leave a copy out with --exclude", class, inner)}
		}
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
