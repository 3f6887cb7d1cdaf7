package source

import (
	"slices"
	"strings"

	"github.com/rqmf/rqmf/internal/input/labels"
)

// A root is a folder or an archive that the user named.
type root struct {
	first, end int      // its inputs
	name       string   // its own; then that of the folder in it that holds the classes
	prefix     string   // of its inputs' names; then also the path to that folder
	folders    []string // below it, each ending in a slash; they may be empty
}

// labelFromLayout takes labels from WebDataset samples, or else from class folders.
func (l *lister) labelFromLayout() {
	if l.strayLabels > 0 {
		l.warn("%s not next to an image of the same name, as WebDataset requires; pack with tar --sort=name",
			counted(l.strayLabels, ".cls member is", ".cls members are"))
	}
	if l.sampleLabels.Len() > 0 {
		l.renumber(l.sampleLabels.Number())
		l.warnOfUnlabelled("no label in a .cls member")
		return
	}
	if l.labelFromFolders() {
		l.warnOfUnlabelled("no label, being in no class folder")
		l.warnOfEmptyClasses()
	}
}

// labelFromFolders reports whether there are any class folders with images.
func (l *lister) labelFromFolders() bool {
	var classes labels.Set
	var flat []root // those with no image in a class folder
	for _, r := range l.roots {
		if r.first < r.end && !l.labelRoot(&r, &classes) {
			flat = append(flat, r)
		}
	}
	if len(flat) > 1 && classes.Len() == 0 {
		// The inputs are themselves the classes, as in train/*.
		for _, r := range flat {
			for i := r.first; i < r.end; i++ {
				if strings.HasPrefix(l.Name(i), r.prefix) {
					l.entry(i).label = classes.Add(r.name)
				}
			}
		}
	}
	l.renumber(classes.NumberNames())
	return classes.Len() > 0
}

func (l *lister) labelRoot(r *root, classes *labels.Set) (found bool) {
	if l.originOf(r.first).volume != nil {
		l.enterWrappers(r)
	}
	for i := r.first; i < r.end; i++ {
		if class, _, ok := strings.Cut(strings.TrimPrefix(l.Name(i), r.prefix), "/"); ok {
			l.entry(i).label, found = classes.Add(class), true
		}
	}
	if found {
		for _, folder := range r.folders {
			class, _, _ := strings.Cut(folder, "/")
			classes.Add(class)
		}
	}
	return found
}

// enterWrappers moves r down into the folder that holds all its images, as an
// archive made by "tar cf train.tar train" has its classes one level down.
func (l *lister) enterWrappers(r *root) {
	wrapper := strings.TrimPrefix(l.Name(r.first), r.prefix)
	for i := r.first; i < r.end; i++ {
		name := strings.TrimPrefix(l.Name(i), r.prefix)
		for wrapper != "" && (!strings.HasSuffix(wrapper, "/") || !strings.HasPrefix(name, wrapper)) {
			wrapper = wrapper[:len(wrapper)-1]
		}
	}
	if wrapper == "" {
		return
	}
	r.prefix += wrapper
	r.name = wrapper[strings.LastIndexByte(wrapper[:len(wrapper)-1], '/')+1 : len(wrapper)-1]
	r.folders = slices.DeleteFunc(r.folders, func(folder string) bool { return !strings.HasPrefix(folder, wrapper) })
	for i, folder := range r.folders {
		r.folders[i] = folder[len(wrapper):]
	}
}

// renumber replaces the ids of a [labels.Set] with class numbers.
func (l *lister) renumber(numbers []int32, classes []string) {
	for i := range l.Len() {
		if e := l.entry(i); e.label != Unlabelled {
			e.label = numbers[e.label]
		}
	}
	l.Classes = classes
}

// warnOfEmptyClasses points out stray folders, which shift the numbers of the later classes.
func (l *lister) warnOfEmptyClasses() {
	empty := slices.Clone(l.Classes)
	for i := range l.Len() {
		if label := l.Label(i); label != Unlabelled {
			empty[label] = ""
		}
	}
	if empty = slices.DeleteFunc(empty, func(class string) bool { return class == "" }); len(empty) > 0 {
		l.warn("%s a class number and no images, such as %q", counted(len(empty), "folder has", "folders have"), empty[0])
	}
}

func (l *lister) warnOfUnlabelled(lack string) {
	count, first := 0, 0
	for i := l.Len() - 1; i >= 0; i-- {
		if l.Label(i) == Unlabelled {
			count, first = count+1, i
		}
	}
	if count > 0 {
		l.warn("%s %s, such as %q", counted(count, "image has", "images have"), lack, l.Name(first))
	}
}
