package source

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/rqmf/rqmf/internal/base/lazy"
	"github.com/rqmf/rqmf/internal/input/labels"
)

// A root is a folder or an archive that the user named.
type root struct {
	first, end int // its files
	path       string
	name       string   // its own
	prefix     string   // of its inputs' names
	folders    []string // below it, each ending in a slash; they may be empty
	wrapper    string   // the folder that holds all files of an archive
}

// An imageFolder is one that holds images itself.
type imageFolder struct {
	parts   []string // below its root; then from its class on, if it has one
	example int      // its first file
	class   int32
}

// classFolders are the labels that the inputs' folders give.
type classFolders struct {
	*Builder
	set      labels.Set
	numbered labels.Numbered
	folders  []*imageFolder
	folderOf []int32 // by file: its place in folders, counted from 1
	files    []int32
}

func (f *classFolders) label(file int32) int32 {
	if k := f.folderOf[file]; k > 0 && f.folders[k-1].class != Unlabelled {
		return f.numbered.Numbers[f.folders[k-1].class]
	}
	return Unlabelled
}

func (b *Builder) findClassFolders(whole *Listing) *classFolders {
	f := &classFolders{Builder: b, set: labels.Set{Rules: b.rules()}, folderOf: make([]int32, b.files()), files: make([]int32, 0, whole.Len())}
	flat := map[string][]*imageFolder{} // by the name of a root that has no class folders
	for _, r := range b.roots {
		if folders := f.addFolders(&r, whole); len(folders) > 0 {
			if name, found := f.labelRoot(&r, folders); !found && strings.HasPrefix(b.nameOf(folders[0].example), r.prefix) {
				flat[name] = append(flat[name], folders...)
			}
		}
	}
	// The inputs may themselves be the classes, as in train/*.
	names := slices.Sorted(maps.Keys(flat))
	areClasses := f.set.Len() == 0 && (len(names) > 1 && !labels.AreParts(names) || b.Labels == fromFolders)
	for _, name := range names {
		for _, folder := range flat[name] {
			if areClasses || b.isKnownClass(name) || len(b.KnownClasses) > 0 && slices.Contains(folder.parts, name) && !labels.IsPart(name) {
				folder.parts, folder.class = []string{name}, f.set.Add(b.encoding.Decode(name))
			}
		}
	}
	for _, file := range f.files {
		if class := f.folders[f.folderOf[file]-1].class; class != Unlabelled && int(file) != f.folders[f.folderOf[file]-1].example {
			f.set.Count(class)
		}
	}
	f.numbered = f.set.NumberFolders()
	return f
}

// addFolders returns those of a root's inputs that do not bring their own labels.
func (f *classFolders) addFolders(r *root, whole *Listing) []*imageFolder {
	from, _ := slices.BinarySearch(whole.inputs, int32(r.first))
	to, _ := slices.BinarySearch(whole.inputs, int32(r.end))
	before, places := len(f.folders), map[string]int32{}
	for _, file := range whole.inputs[from:to] {
		if f.originOf(int(file)).LabelSource != "" && f.Labels != fromFolders {
			continue
		}
		folder := above(strings.TrimPrefix(f.nameOf(int(file)), r.prefix))
		if places[folder] == 0 {
			f.folders = append(f.folders, &imageFolder{partsOf(folder), int(file), Unlabelled})
			places[folder] = int32(len(f.folders))
		}
		f.folderOf[file], f.files = places[folder], append(f.files, file)
	}
	return f.folders[before:]
}

func (b *Builder) isKnownClass(name string) bool {
	name = norm.NFC.String(b.encoding.Decode(name))
	same := func(class string) bool { return norm.NFC.String(class) == name }
	return slices.ContainsFunc(b.KnownClasses, same) || slices.ContainsFunc(b.ClassNames, same)
}

// labelRoot goes down through the folders that are no classes. If it finds none that are, it returns the name of the last.
func (f *classFolders) labelRoot(r *root, folders []*imageFolder) (last string, found bool) {
	last = r.name
	for depth := 0; ; depth++ {
		var names []string
		var below []*imageFolder
		for _, folder := range folders {
			if len(folder.parts) > depth {
				names, below = append(names, folder.parts[depth]), append(below, folder)
			}
		}
		names = slices.Compact(slices.Sorted(slices.Values(names)))
		switch {
		case names == nil:
			return last, false
		case f.areClasses(r, names, below, depth, len(below) < len(folders)):
			f.mentionEmpty(r, below[0].parts[:depth])
			for _, folder := range below {
				folder.parts, folder.class = folder.parts[depth:], f.set.Add(f.encoding.Decode(folder.parts[depth]))
			}
			return "", true
		case len(names) == 1:
			last = names[0]
		}
	}
}

// areClasses judges the folders at one depth. hasLoose says that some images lie above them.
func (f *classFolders) areClasses(r *root, names []string, below []*imageFolder, depth int, hasLoose bool) bool {
	deeper := slices.ContainsFunc(below, func(folder *imageFolder) bool { return len(folder.parts) > depth+1 })
	_, isArchive := f.originOf(below[0].example).Holder.(*archiveFile)
	switch isWrapper := len(names) == 1 && !hasLoose; {
	case len(names) == 1 && f.isKnownClass(names[0]) && (!deeper || !labels.IsPart(names[0])), !slices.ContainsFunc(names, f.isUnknownClass) && !deeper:
		return true
	case isWrapper && deeper && (labels.IsPart(names[0]) || !f.holdsOnlyParts(below, depth+1)):
		return false
	case f.Labels == fromFolders:
		return !labels.AreParts(names) || !deeper || !f.isIncluded(names[0])
	case isWrapper && f.hasTwin(names[0]):
		return false
	case isWrapper && !f.isNarrowed() && (isArchive && r.path == f.originOf(below[0].example).Path || f.hasOtherParts()):
		return false // as "tar cf photos.tar photos" makes one
	}
	return !labels.AreParts(names) && slices.ContainsFunc(below, func(folder *imageFolder) bool { return !f.isShard(folder, depth) })
}

func (b *Builder) isUnknownClass(name string) bool { return !b.isKnownClass(name) }

// isNarrowed reports whether patterns have left images out, so that what remains may be one class.
func (b *Builder) isNarrowed() bool { return b.choice.leftOut.count+len(b.pruned) > 0 }

// hasTwin reports whether a folder is a split, of which another was left out.
func (b *Builder) hasTwin(name string) bool {
	if labels.SplitIn(name).Name == "" {
		return false
	}
	folders, _ := b.imageFolders()
	return slices.ContainsFunc(slices.Collect(maps.Keys(folders)), func(other string) bool { return labels.AreTwins(name, other) })
}

// holdsOnlyParts tells a lone class, such as Tiny ImageNet's n01443537/images, from a folder that wraps a dataset.
func (f *classFolders) holdsOnlyParts(below []*imageFolder, depth int) bool {
	return f.isNarrowed() && !slices.ContainsFunc(below, func(folder *imageFolder) bool {
		return len(folder.parts) > depth+1 || len(folder.parts) > depth && (!labels.IsPart(folder.parts[depth]) || labels.SplitIn(folder.parts[depth]).Name != "")
	})
}

// hasOtherParts reports whether what describes the images lies apart from them.
func (f *classFolders) hasOtherParts() bool {
	return len(f.kept) > 0 || slices.ContainsFunc(f.members, func(m member) bool { return m.hasPath && len(f.foldersApart(int(m.file), int(m.owner))) > 0 })
}

var shardedFile = lazy.Regexp(`^([0-9]{5}/[0-9]{9}|[0-9a-f]{1,4}/[0-9a-f]{16,})$`)

// isShard knows img2dataset's 00001/000010007.jpg, and the 3f/3fa0….jpg of stores that name files by their hashes.
func (f *classFolders) isShard(folder *imageFolder, depth int) bool {
	stem := withoutExtension(f.baseOf(folder.example))
	return strings.Contains(stem[:min(len(stem), 8)], folder.parts[depth]) && shardedFile().MatchString(folder.parts[depth]+"/"+stem)
}

// mentionEmpty gives a number to the folders in one that have no chosen image, unless they are parts of the dataset.
func (f *classFolders) mentionEmpty(r *root, parents []string) {
	childOf := func(name string) string {
		if parts := partsOf(above(name + ".")); len(parts) > len(parents) && slices.Equal(parts[:len(parents)], parents) {
			return parts[len(parents)]
		}
		return ""
	}
	travels, hasImages := map[string]bool{}, map[string]bool{}
	for file := r.first; file < r.end && len(f.members)+len(f.kept) > 0; file++ {
		switch child := childOf(strings.TrimPrefix(f.nameOf(file), r.prefix)); f.entry(file).role {
		case memberFile, datasetFile:
			travels[child] = true
		case inputFile, unwanted:
			hasImages[child] = true
		default:
		}
	}
	for _, folder := range r.folders {
		if child := childOf(folder); child != "" && (!labels.IsSurePart(child) && (hasImages[child] || !travels[child]) || f.Labels == fromFolders && !travels[child]) {
			f.set.Mention(f.encoding.Decode(child))
		}
	}
}

// batchName matches what may be a class, or only a batch of files.
var batchName = lazy.Regexp(`(?i)^([0-9]{4}[_-][01][0-9]([_-][0-3][0-9])?|(.*[ _.-])?(part|batch|split|fold)[ _.=-]?[0-9]+([ _-]of[ _-][0-9]+)?)$`)

// doubt returns another reading of the folders, or "".
func (f *classFolders) doubt() string {
	const many = 20 // among more classes, one odd name is a coincidence
	classes := f.numbered.Classes
	if f.Labels == fromFolders || f.AskedKind == labels.Class || !slices.ContainsFunc(classes, f.isUnknownClass) {
		return ""
	}
	labelled := slices.DeleteFunc(slices.Clone(f.folders), func(folder *imageFolder) bool { return folder.class == Unlabelled })
	if !slices.ContainsFunc(labelled, func(folder *imageFolder) bool { return !f.mayBeBatch(folder) }) {
		return fmt.Sprintf("folders such as %q may be classes, or only batches of files", classes[0])
	}
	holders := map[string][]string{} // by the name of an inner folder: the classes that have one
	for _, folder := range labelled {
		class, inner := folder.parts[0], strings.Join(folder.parts[1:min(len(folder.parts), 2)], "")
		isWord := len(inner) > 2 && !strings.ContainsAny(inner, digits) && !labels.IsPart(inner) && inner != class
		isOdd := labels.IsSurePart(class) && !f.has("in"+class) && (len(classes) <= many || labels.SplitIn(class).Whole)
		if (isOdd || labels.IsPart(class) && isWord && len(classes) <= many) && f.isUnknownClass(class) {
			return fmt.Sprintf("the folder %q may be a class, or a split or another part of the dataset, which --include or --exclude can choose", class)
		} else if isWord && !slices.Contains(holders[inner], class) {
			holders[inner] = append(holders[inner], class)
		}
	}
	// The classes may lie one level down: in a second copy of the dataset, in each of a few variants, or beside a folder of strays.
	inner := slices.DeleteFunc(slices.Sorted(maps.Keys(holders)), func(name string) bool {
		return !f.has(name) && (len(holders[name]) < 2 || len(holders) < len(classes)) && (len(classes) > 2 || !isBesideStrays(holders[name][0], labelled))
	})
	if len(inner) > 1 {
		return fmt.Sprintf("the classes may be folders such as %q, or those in it, such as %q, which --include %s would choose",
			holders[inner[0]][0], inner[0], forShell(literal(holders[inner[0]][0])))
	}
	return f.set.Doubt(classes)
}

// isBesideStrays reports whether a class holds only folders, and the others only images, as flowers/rose beside docs/logo.png.
func isBesideStrays(class string, folders []*imageFolder) bool {
	return !slices.ContainsFunc(folders, func(folder *imageFolder) bool { return (folder.parts[0] == class) != (len(folder.parts) > 1) })
}

const digits = "0123456789"

// mayBeBatch also knows numbered tars, Places' a/abbey/1.jpg, and Google Landmarks' 0/1/2/012f.jpg.
func (f *classFolders) mayBeBatch(folder *imageFolder) bool {
	class, base := folder.parts[0], f.baseOf(folder.example)
	isNumber := len(class) >= 3 && strings.Trim(class, digits) == ""
	return batchName().MatchString(class) ||
		isNumber && (strings.HasPrefix(base, class) && strings.Trim(withoutExtension(base), digits) == "" ||
			f.isInTar(folder.example) && strings.HasSuffix("/"+f.originOf(folder.example).Prefix, "/"+class+"/")) ||
		len(class) == 1 && len(folder.parts) > 1 && (strings.HasPrefix(folder.parts[1], class) || strings.HasPrefix(base, class+folder.parts[1]))
}

// take labels the inputs, unless the folders have another reading.
func (f *classFolders) take() ([]numbering, error) {
	classes := f.numbered.Classes
	if classes == nil {
		return nil, nil
	}
	used := make([]bool, len(classes))
	for _, file := range f.files {
		if f.entry(int(file)).label = f.label(file); f.label(file) != Unlabelled {
			used[f.label(file)] = true
		}
	}
	var empty, moved tally
	for number, class := range classes {
		if err := labels.CheckText("the name of a class folder", class); err != nil {
			return nil, err
		} else if !used[number] && f.isUnknownClass(class) {
			empty.add(class)
		} else if own := strings.TrimLeft(class, "0"); strings.Trim(class, digits) == "" && cmp.Or(own, "0") != fmt.Sprint(number) && f.isUnknownClass(class) {
			moved.add(fmt.Sprintf("%q is class %d", class, number))
		}
	}
	if doubt := f.doubt(); doubt != "" {
		return nil, fmt.Errorf("%s: %s; give --labels folders if these are the classes, or else --no-labels or --labels FILE", f.roots[0].path, doubt)
	}
	if empty.count > 0 {
		f.note("%s a number and no images, such as %q", counted(empty.count, "class has", "classes have"), empty.first)
	}
	if moved.count > 0 {
		f.note("folders are numbered in the order of their names, as ImageFolder does: %s", moved.first)
	}
	return []numbering{{fromFolders, labels.Class, classes, f.files}}, nil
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
