package source

import (
	"context"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/internal/base/parallel"
)

type folderKind struct{}

func (folderKind) Extensions() []string                   { return nil }
func (folderKind) Takes(_ context.Context, in Input) bool { return in.IsDir }

func (folderKind) List(ctx context.Context, in Input, b *Builder) error {
	w := &walk{Builder: b, in: in, first: b.files(), datasets: map[string]bool{}}
	w.origin = b.AddOrigin(Origin{Prefix: in.Prefix, Path: in.Path, Holder: &looseFiles{files: in.FS, maxBytes: b.MaxBytes}})
	if err := in.FS.Walk(ctx, in.Path, w.visit); err != nil {
		return err
	}
	if err := w.judgeByContent(); err != nil {
		return err
	}
	w.forgetOutputs()
	return w.listContainers()
}

// A walk lists one folder that the user named.
type walk struct {
	*Builder
	in     Input
	origin int
	first  int // of its files

	entered    string          // the latest folder
	skipped    string          // the latest folder whose content is not wanted
	unjudged   []int32         // files whose names do not tell what they are
	containers []Info          // archives and tables
	datasets   map[string]bool // by folder: an rqmf job has written to it
	outputs    []string        // folders that this job or another writes to
}

func (w *walk) visit(info Info) error {
	if w.skipped != "" && strings.HasPrefix(info.Path, w.skipped) {
		return nil
	}
	// An object store names no folders, so they are told from the paths.
	for end := range len(info.Path) {
		if folder := info.Path[:end+1]; info.Path[end] == '/' && !strings.HasPrefix(w.entered, folder) {
			if wanted, err := w.enter(folder, info.oddity); err != nil {
				return err
			} else if w.entered = folder; !wanted {
				w.skipped = folder
				break
			}
		}
	}
	switch skipped := w.skipped != "" && strings.HasPrefix(info.Path, w.skipped); {
	case skipped && info.IsDir:
		return fs.SkipDir
	case skipped || strings.HasSuffix(info.Path, "/"):
		return nil
	}
	return w.visitFile(info)
}

// enter reports whether a folder's content is wanted.
func (w *walk) enter(folder string, odd oddity) (bool, error) {
	if isOurs, err := w.isOfDataset(folder); isOurs || err != nil {
		return false, err
	}
	switch where := join(w.in.Path, folder); {
	case isHidden(path.Base(folder)):
		w.PassedOver.Hidden++
	case odd == loopingLink:
		w.PassedOver.Loops++
	case w.isOutput(where):
		w.outputs = append(w.outputs, folder)
		return false, w.checkOutput(w.in.FS, where)
	case len(w.Keep) == 0 && w.choice.exclude.covers(w.top, folder):
		w.pruned = append(w.pruned, w.in.Prefix+folder)
	default:
		w.folders = append(w.folders, folder)
		return true, nil
	}
	return false, nil
}

func (w *walk) visitFile(info Info) error {
	name := info.Path
	if isOurs, err := w.isOfDataset(name); isOurs || err != nil {
		return err
	}
	switch {
	case isHidden(path.Base(name)):
		w.PassedOver.Hidden++
	case info.oddity == brokenLink && hasImageExtension(name):
		w.add(name, entry{origin: int32(w.origin), role: inputFile}) // reading it will say what is wrong
	case kindByExtension(w.Kinds, name) != nil && !w.choice.keep.matches(w.top, name):
		w.containers = append(w.containers, info)
	case info.oddity == brokenLink && path.Ext(name) == "" && !w.choice.exclude.matches(w.top, name):
		return lostFolder(join(w.in.Path, name), name)
	case info.oddity != 0:
		w.leaveBehind(w.in.Prefix + name)
	default:
		file := w.add(name, entry{span: span{size: info.Size}, modTime: info.lastChange(), origin: int32(w.origin)})
		if w.needsHead(name, w.origins[w.origin]) {
			w.unjudged = append(w.unjudged, int32(file))
		} else {
			w.judge(file, name, nil)
		}
	}
	return nil
}

// judgeByContent reads the starts of files, a batch at a time, as each may be a request.
func (w *walk) judgeByContent() error {
	for batch := range slices.Chunk(w.unjudged, 1024) {
		heads, faults := make([][]byte, len(batch)), make([]error, len(batch))
		err := parallel.For(len(batch), max(w.ahead, 1), func(k int) error {
			ref := w.refOf(int(batch[k]))
			if heads[k], faults[k] = readHead(w.ctx, w.in.FS, Info{Path: ref.Path, Size: ref.Size, ModTime: ref.ModTime}); IsFatal(faults[k]) {
				return faults[k]
			}
			return w.ctx.Err()
		})
		if err != nil {
			return err
		}
		for k, file := range batch {
			name := string(w.ownName(int(file)))
			if faults[k] != nil && isLabelMember(name) {
				return fmt.Errorf("%s: %w", w.pathOf(int(file)), faults[k])
			}
			w.judge(int(file), name, heads[k])
		}
	}
	return nil
}

// lostFolder is the error for a link that may stand for a class, whose loss would also renumber the others.
func lostFolder(path, name string) error {
	return fmt.Errorf("the link %s leads to nothing that can be read, and may be a folder of images; restore that, or give --exclude %s", path, forShell(literal(name)))
}
