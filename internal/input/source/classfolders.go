package source

import (
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/rqmf/rqmf/internal/input/labels"
)

// A root is a folder or an archive that the user named.
type root struct {
	first, end int // its files
	path       string
	name       string   // its own; then that of the folder in it that holds the classes
	prefix     string   // of its inputs' names; then also the path to that folder
	folders    []string // below it, each ending in a slash; they may be empty
	wrapper    string   // the folder that holds all files of an archive
	entered    bool     // the prefix has been made longer
}

// plainInputs returns the files of l's inputs in r that do not bring their own labels.
func (r *root) plainInputs(l *Listing) []int32 {
	from, _ := slices.BinarySearch(l.inputs, int32(r.first))
	to, _ := slices.BinarySearch(l.inputs, int32(r.end))
	own := func(file int32) bool { return l.originOf(int(file)).LabelSource != "" }
	if !slices.ContainsFunc(l.inputs[from:to], own) {
		return l.inputs[from:to]
	}
	return slices.DeleteFunc(slices.Clone(l.inputs[from:to]), own)
}

// labelByFolders gives the inputs of whole the ids of their class folders.
func (b *Builder) labelByFolders(whole *Listing) *labels.Set {
	classes := b.newSet()
	var flat []root // those with no image in a class folder
	for _, r := range b.roots {
		if files := r.plainInputs(whole); len(files) > 0 && !b.labelRoot(&r, files, classes) {
			flat = append(flat, r)
		}
	}
	// The inputs may themselves be the classes, as in train/*.
	areClasses := len(flat) > 1 && classes.Len() == 0
	for _, r := range flat {
		if areClasses || b.isKnownClass(r.name) || r.entered && len(b.KnownClasses) > 0 && !labels.IsNoClass(r.name) {
			for _, file := range r.plainInputs(whole) {
				if strings.HasPrefix(b.nameOf(int(file)), r.prefix) {
					b.entry(int(file)).label = classes.Add(r.name)
				}
			}
		}
	}
	return classes
}

func (b *Builder) isKnownClass(name string) bool {
	same := func(class string) bool { return norm.NFC.String(class) == norm.NFC.String(name) }
	return slices.ContainsFunc(b.KnownClasses, same) || slices.ContainsFunc(b.ClassNames, same)
}

func (b *Builder) labelRoot(r *root, files []int32, classes *labels.Set) (found bool) {
	b.enterWrappers(r, files)
	for _, file := range files {
		if class, _, ok := strings.Cut(strings.TrimPrefix(b.nameOf(int(file)), r.prefix), "/"); ok {
			b.entry(int(file)).label, found = classes.Add(class), true
		}
	}
	if found {
		for _, folder := range r.folders {
			if class, _, _ := strings.Cut(folder, "/"); class != "" {
				classes.Mention(class)
			}
		}
	}
	return found
}

// enterWrappers moves r down into the folder that holds all its images, as an
// archive made by "tar cf train.tar train" has its classes one level down, and
// so has a folder of which --include 'train/*' was chosen.
func (b *Builder) enterWrappers(r *root, files []int32) {
	_, isFolder := b.originOf(int(files[0])).Holder.(*looseFiles)
	if isFolder && !b.choice.any() {
		return
	}
	name := func(file int32) string { return strings.TrimPrefix(b.nameOf(int(file)), r.prefix) }
	wrapper, deeper := above(name(files[0])), false
	for _, file := range files {
		for !strings.HasPrefix(name(file), wrapper) {
			wrapper = above(wrapper)
		}
	}
	for _, file := range files {
		deeper = deeper || above(name(file)) != wrapper
	}
	// What patterns leave may be one class.
	narrowed := isFolder || b.choice.leftOut.count > 0
	if parts := partsOf(wrapper); narrowed && !deeper && len(parts) > 0 && !labels.IsNoClass(parts[len(parts)-1]) {
		wrapper = above(wrapper)
	}
	if wrapper == "" {
		return
	}
	r.prefix, r.entered = r.prefix+wrapper, true
	r.name = strings.TrimSuffix(wrapper[len(above(wrapper)):], "/")
	r.folders = slices.DeleteFunc(r.folders, func(folder string) bool { return !strings.HasPrefix(folder, wrapper) })
	for i, folder := range r.folders {
		r.folders[i] = folder[len(wrapper):]
	}
}

// forgetKeptFolders keeps a folder whose files are all stored as they are from being a class.
func (b *Builder) forgetKeptFolders(kept map[int32]bool) {
	for k := range b.roots {
		r := &b.roots[k]
		holds := map[string]bool{} // by folder: it has an image, and not only kept files
		for file := r.first; file < r.end; file++ {
			isImage := b.entry(file).role == inputFile
			name := strings.TrimPrefix(b.nameOf(file), r.prefix)
			for folder := above(name); folder != "" && (isImage || kept[int32(file)]); folder = above(folder) {
				holds[folder] = holds[folder] || isImage
			}
		}
		r.folders = slices.DeleteFunc(r.folders, func(folder string) bool {
			for ; folder != ""; folder = above(folder) {
				if hasImages, seen := holds[folder]; seen {
					return !hasImages
				}
			}
			return false
		})
	}
}

// noteFolderOf remembers the folder of an image that is left out, as an archive need not list its folders.
func (b *Builder) noteFolderOf(file int) {
	k, found := slices.BinarySearchFunc(b.roots, file, func(r root, file int) int {
		if file >= r.end {
			return -1
		}
		return max(r.first-file, 0)
	})
	if !found {
		return
	}
	r := &b.roots[k]
	if folder := above(strings.TrimPrefix(b.nameOf(file), r.prefix)); folder != "" && (len(r.folders) == 0 || r.folders[len(r.folders)-1] != folder) {
		r.folders = append(r.folders, folder)
	}
}
