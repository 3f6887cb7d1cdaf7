package shard

import (
	"hash/fnv"
	"path"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// maxPartSize leaves room for a suffix and an extension in a 255-byte file name.
const maxPartSize = 230

// Keys gives each of a list of names a key of its own: a relative path without
// an extension that stays inside its folder, and is unique even where case is ignored.
type Keys struct {
	layout  Layout
	name    func(i int) string
	renamed map[int]string // few names clash, so the other keys are not kept
}

// NewKeys makes keys for name(0) to name(n-1), which are to be files with the extension ext.
func NewKeys(layout Layout, ext string, n int, name func(i int) string) *Keys {
	return NewKeysAfter(nil, layout, ext, n, name)
}

// NewKeysAfter is [NewKeys] for a dataset that has used some keys already.
func NewKeysAfter(used []string, layout Layout, ext string, n int, name func(i int) string) *Keys {
	k := &Keys{layout: layout, name: name, renamed: map[int]string{}}
	taken := make(PathSet, len(used)+n)
	for _, key := range used {
		taken.Add(key)
	}
	if layout == Files {
		k.reserveFolders(taken, ext, n)
	}
	var clashing []int
	for i := range n {
		if !taken.Add(k.plain(i)) {
			clashing = append(clashing, i)
		}
	}
	lastNumber := map[uint64]int{}
	for _, i := range clashing {
		stem := k.plain(i)
		if _, ext := splitExt(SafePath(name(i))); ext != "" {
			stem += "_" + ext
		}
		key, id := stem, pathID(stem)
		for !taken.Add(key) {
			lastNumber[id]++
			key = stem + "_" + strconv.Itoa(lastNumber[id]+1)
		}
		k.renamed[i] = key
	}
	return k
}

// reserveFolders keeps a file from taking the name of a folder, such as "a.png/".
func (k *Keys) reserveFolders(taken PathSet, ext string, n int) {
	var previous string
	for i := range n {
		folder, _ := path.Split(k.name(i))
		if folder == previous {
			continue
		}
		previous = folder
		for folder = SafePath(folder); folder != "."; folder = path.Dir(folder) {
			if stem, suffix := splitExt(folder); strings.EqualFold(suffix, ext) {
				taken.Add(stem)
			}
		}
	}
}

// Key returns the key of name i.
func (k *Keys) Key(i int) string {
	if key, ok := k.renamed[i]; ok {
		return key
	}
	return k.plain(i)
}

func (k *Keys) plain(i int) string {
	key, _ := splitExt(SafePath(k.name(i)))
	if k.layout == Files {
		return key
	}
	// WebDataset ends a key at the first dot of the base name, and passes over "__x__/".
	folder, base := path.Split(key)
	if top, _, _ := strings.Cut(folder, "/"); strings.HasPrefix(top, "__") && strings.HasSuffix(top, "__") {
		folder = "-" + folder
	}
	return folder + strings.ReplaceAll(base, ".", "_")
}

// Extension returns the dot and extension that a name's key lacks, if it has one.
func Extension(name string) string {
	if _, ext := splitExt(name); ext != "" {
		return "." + SafePath(ext)
	}
	return ""
}

// splitExt cuts off a name's extension, if it has a short one and a stem remains.
func splitExt(name string) (stem, ext string) {
	const longest = len(".jpeg2000")
	ext = path.Ext(name)
	stem = name[:len(name)-len(ext)]
	if _, base := path.Split(stem); ext == "" || len(ext) > longest || strings.Trim(base, ".") == "" {
		return name, ""
	}
	return stem, ext[1:]
}

// SafePath returns a relative path with no "..", no backslash and nothing unprintable.
func SafePath(name string) string {
	name = strings.Map(func(r rune) rune {
		if r < ' ' || r == 0x7f || r == '\\' || r == utf8.RuneError {
			return '_'
		}
		return r
	}, name)
	parts := make([]string, 0, 8)
	for part := range strings.SplitSeq(name, "/") {
		if len(part) > maxPartSize {
			part = strings.ToValidUTF8(part[:maxPartSize], "")
		}
		if part != "" && part != "." && part != ".." {
			parts = append(parts, part)
		}
	}
	if len(parts) == 0 {
		return "_"
	}
	return strings.Join(parts, "/")
}

// A PathSet holds paths as a file system that ignores case and Unicode form
// sees them. Two paths with one hash only cause a needless renaming.
type PathSet map[uint64]struct{}

// Add reports whether the path is new.
func (s PathSet) Add(name string) bool {
	before := len(s)
	s[pathID(name)] = struct{}{}
	return len(s) > before
}

func pathID(name string) uint64 {
	hash := fnv.New64a()
	hash.Write([]byte(strings.ToLower(norm.NFC.String(name))))
	return hash.Sum64()
}
