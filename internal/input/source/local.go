package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/base/urls"
)

// local is this machine's [FileSystem]. It follows symbolic links.
type local struct{}

func (local) Ahead() int { return 0 }

func (local) Stat(_ context.Context, path string) (Info, error) {
	info, err := os.Stat(path)
	if err != nil {
		return Info{}, err
	}
	return localInfo(path, info), nil
}

func localInfo(path string, info fs.FileInfo) Info {
	described := Info{Path: path, Size: info.Size(), ModTime: info.ModTime(), IsDir: info.IsDir(), statusChanged: statusChanged(info)}
	if !info.IsDir() && !info.Mode().IsRegular() {
		described.oddity = pipeOrDevice
	}
	return described
}

type localFile struct {
	*os.File
	size int64
}

func (f localFile) Size() int64 { return f.size }

func (local) Open(_ context.Context, info Info, _ bool) (File, error) {
	file, err := os.Open(info.Path)
	if err != nil {
		return nil, err
	}
	now, err := file.Stat()
	if err != nil {
		_ = file.Close() // was only read
		return nil, err
	}
	return localFile{file, now.Size()}, nil
}

func (local) Walk(ctx context.Context, folder string, visit func(Info) error) error {
	w := localWalk{ctx: ctx, top: folder, visit: visit, ancestors: lineage(folder)}
	return w.enter("")
}

type localWalk struct {
	ctx       context.Context
	top       string
	visit     func(Info) error
	ancestors []fs.FileInfo // a link to any of these is a loop
}

// lineage returns the folder at path and those above it.
func lineage(path string) []fs.FileInfo {
	var folders []fs.FileInfo
	path = resolve(path)
	for below := ""; path != below; below, path = path, filepath.Dir(path) {
		if info, err := os.Stat(path); err == nil {
			folders = append(folders, info)
		}
	}
	return folders
}

// enter walks a folder, whose name is empty or ends in a slash.
func (w *localWalk) enter(folder string) error {
	children, err := w.children(folder)
	if err != nil {
		return fmt.Errorf("%s: cannot list the folder: %w", join(w.top, folder), oserr.Cause(err))
	}
	for _, child := range children {
		if err := w.ctx.Err(); err != nil {
			return err
		}
		if err := w.meet(folder + child); err != nil && !errors.Is(err, fs.SkipDir) {
			return err
		}
	}
	return nil
}

func (w *localWalk) meet(name string) error {
	info, err := os.Stat(join(w.top, name))
	switch isFolder := strings.HasSuffix(name, "/"); {
	case oserr.Passing(err), err != nil && isFolder && !isHiddenPath(name):
		return fmt.Errorf("%s: %w", join(w.top, name), oserr.Cause(err))
	case err != nil:
		return w.visit(Info{Path: name, IsDir: isFolder, oddity: brokenLink})
	case !isFolder:
		return w.visit(localInfo(name, info))
	case slices.ContainsFunc(w.ancestors, func(above fs.FileInfo) bool { return os.SameFile(info, above) }):
		return w.visit(Info{Path: name, IsDir: true, oddity: loopingLink})
	}
	if err := w.visit(localInfo(name, info)); err != nil {
		return err
	}
	w.ancestors = append(w.ancestors, info)
	err = w.enter(name)
	w.ancestors = w.ancestors[:len(w.ancestors)-1]
	return err
}

// children returns the names in a folder, sorted. Those of folders end in a
// slash, so that a walk meets whole paths in byte order.
func (w *localWalk) children(folder string) ([]string, error) {
	dir, err := os.Open(join(w.top, folder))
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
				target, err := os.Stat(join(w.top, folder+name))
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

// expandPatterns does for a path that names nothing what Windows's shells leave undone.
func expandPatterns(paths []string) []string {
	var expanded []string
	for _, path := range paths {
		var matches []string
		if _, err := os.Lstat(path); err != nil && !urls.Is(path) {
			matches, _ = filepath.Glob(path) // a bad pattern is reported as a missing file
			matches = slices.DeleteFunc(matches, func(match string) bool { return isHidden(filepath.Base(match)) })
		}
		if len(matches) == 0 {
			matches = []string{path}
		}
		expanded = append(expanded, matches...)
	}
	return expanded
}

// sameFolderAs returns a test for paths that lead to folder, which need not exist.
func sameFolderAs(folder string) func(path string) bool {
	if urls.Is(folder) {
		return func(path string) bool { return strings.TrimRight(path, "/") == strings.TrimRight(folder, "/") }
	}
	wanted, missing := os.Stat(folder)
	return func(path string) bool {
		if missing != nil && folder != "" {
			wanted, missing = os.Stat(folder) // another part of the job may make it at any moment
		}
		if missing != nil || urls.Is(path) {
			return false
		}
		info, err := os.Stat(path)
		return err == nil && os.SameFile(info, wanted)
	}
}

// nameBelow returns the name of a folder in top, ending in a slash, if it lies there or will once it is made.
func nameBelow(top, folder string) (name string, found bool) {
	if folder == "" || urls.Is(top) || urls.Is(folder) {
		return "", false
	}
	name, err := filepath.Rel(resolve(top), resolve(folder))
	return filepath.ToSlash(name) + "/", err == nil && filepath.IsLocal(name)
}

// resolve makes a path absolute, and follows the links in as much of it as exists.
func resolve(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	resolved, err := filepath.EvalSymlinks(path)
	if err != nil && filepath.Dir(path) != path {
		return filepath.Join(resolve(filepath.Dir(path)), filepath.Base(path))
	}
	return cmp.Or(resolved, path)
}
