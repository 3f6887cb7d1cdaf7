package source

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A walk lists one folder that the user named.
type walk struct {
	*lister
	top       string
	origin    int32
	ancestors []fs.FileInfo // a link to any of these is a loop
	archives  []string
	outputs   int // folders met that this job or another writes to
}

func (l *lister) listFolder(path, prefix string) error {
	w := walk{lister: l, top: path, origin: l.addOrigin(&origin{prefix: prefix, path: path}), ancestors: lineage(path)}
	first := l.Len()
	if err := w.visit(""); err != nil {
		return err
	}
	if l.Len() > first && len(w.archives) > 0 {
		// An archive beside loose images is most often a copy of them.
		l.PassedOver.Archives += len(w.archives)
		l.warn("passed over %s beside loose images, such as %s; name an archive as an input to read it",
			counted(len(w.archives), "archive", "archives"), w.pathOf(w.archives[0]))
		return nil
	}
	for _, name := range w.archives {
		folder := name[:strings.LastIndexByte(name, '/')+1]
		if err := l.listArchiveFile(w.pathOf(name), prefix+folder, prefix+archiveStem(name)+"/"); err != nil {
			return err
		}
	}
	return nil
}

// lineage returns the folder at path and those above it.
func lineage(path string) []fs.FileInfo {
	var folders []fs.FileInfo
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		path = resolved
	}
	for below := ""; path != below; below, path = path, filepath.Dir(path) {
		if info, err := os.Stat(path); err == nil {
			folders = append(folders, info)
		}
	}
	return folders
}

func (w *walk) pathOf(name string) string { return filepath.Join(w.top, filepath.FromSlash(name)) }

// visit lists a folder, whose name is empty or ends in a slash.
func (w *walk) visit(folder string) error {
	children, err := w.children(folder)
	if err != nil {
		return fmt.Errorf("%s: cannot list the folder: %w", w.pathOf(folder), oserr.Cause(err))
	}
	if slices.Contains(children, shard.ManifestName) && holdsDataset(w.pathOf(folder)) {
		children = slices.DeleteFunc(children, isDatasetFile)
		w.dataset = w.pathOf(folder)
		w.outputs++
	}
	for _, child := range children {
		if err := w.ctx.Err(); err != nil {
			return err
		}
		switch name := folder + child; {
		case isHidden(strings.TrimSuffix(child, "/")):
			w.PassedOver.Hidden++
		case strings.HasSuffix(child, "/"):
			if err := w.descend(name); err != nil {
				return err
			}
		default:
			w.visitFile(name)
		}
	}
	return nil
}

// children returns the names in a folder, sorted. Those of folders end in a
// slash, so that a walk meets whole paths in byte order.
func (w *walk) children(folder string) ([]string, error) {
	dir, err := os.Open(w.pathOf(folder))
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	var names []string
	for {
		batch, err := dir.ReadDir(4096)
		if len(names)+len(batch) > cap(names) {
			names = slices.Grow(names, len(names)+len(batch)) // append would copy a long list many times
		}
		for _, child := range batch {
			name, isDir := child.Name(), child.IsDir()
			if child.Type()&(fs.ModeSymlink|fs.ModeIrregular) != 0 {
				target, err := os.Stat(w.pathOf(folder + name))
				isDir = err == nil && target.IsDir()
			}
			if isDir {
				name += "/"
			}
			names = append(names, name)
		}
		if err != nil {
			slices.Sort(names)
			return names, unlessEOF(err)
		}
	}
}

func (w *walk) descend(folder string) error {
	info, err := os.Stat(w.pathOf(folder))
	if err != nil {
		return fmt.Errorf("%s: %w", w.pathOf(folder), oserr.Cause(err))
	}
	same := func(other fs.FileInfo) bool { return os.SameFile(info, other) }
	if slices.ContainsFunc(w.ancestors, same) {
		w.PassedOver.Loops++
		return nil
	}
	if w.exclude != nil && same(w.exclude) {
		w.outputs++
		return w.checkExcluded(w.pathOf(folder))
	}
	inputs, outputs, folders := w.Len(), w.outputs, len(w.folders)
	w.ancestors = append(w.ancestors, info)
	err = w.visit(folder)
	w.ancestors = w.ancestors[:len(w.ancestors)-1]

	w.folders = append(w.folders, folder)
	// A folder made only to hold an output must not renumber the classes.
	if w.Len() == inputs && w.outputs > outputs {
		w.folders = w.folders[:folders]
	}
	return err
}

// checkExcluded refuses to leave out a folder that holds the user's own images.
func (l *lister) checkExcluded(folder string) error {
	if _, err := os.Stat(filepath.Join(folder, l.marker)); err == nil || l.marker == "" {
		return nil
	}
	return fs.WalkDir(os.DirFS(folder), ".", func(name string, _ fs.DirEntry, _ error) error {
		if hasImageExtension(name) && !isHiddenPath(name) {
			return fmt.Errorf("%s is both the output and part of the input, with images such as %q; choose another output folder", folder, name)
		}
		return nil
	})
}

func (w *walk) visitFile(name string) {
	path := w.pathOf(name)
	info, err := os.Stat(path)
	switch {
	case err != nil && hasImageExtension(name):
		w.add(name, entry{origin: w.origin}) // such as a broken link; reading it will say so
	case hasArchiveExtension(name):
		w.archives = append(w.archives, name)
	case err == nil && info.Mode().IsRegular() && (hasImageExtension(name) || looksLikeImage(path)):
		w.add(name, entry{span: span{size: info.Size()}, modTime: info.ModTime().UnixNano(), origin: w.origin})
	default:
		w.PassedOver.NotImages++
	}
}

func looksLikeImage(path string) bool {
	head, err := readHead(path)
	return err == nil && hasImageContent(path, head)
}
