package source

import (
	"path"
	"slices"
)

// listContainers reads the folder's archives unless it has loose images, which
// they most often repeat, and its tables unless it has either.
func (w *walk) listContainers() error {
	var archives, tables []Info
	// img2dataset puts a table of metadata, 00000.parquet, beside 00000.tar or 00000/.
	described := map[string]bool{}
	for _, folder := range w.folders {
		described[path.Clean(folder)] = true
	}
	for _, c := range w.containers {
		switch stem, isArchive := cutExtension(c.Path, archiveExtensions); {
		case w.choice.exclude.matches(w.top, c.Path):
		case isArchive:
			archives, described[stem] = append(archives, c), true
		default:
			tables = append(tables, c)
		}
	}
	if err := w.listUnlessBeside(archives, "archive", "archives", "loose images"); err != nil {
		return err
	}
	if len(tables) > 0 && w.hasChosenImages() {
		tables = slices.DeleteFunc(tables, func(c Info) bool {
			switch {
			case described[withoutExtension(c.Path)]:
				w.leaveBehind(w.in.Prefix + c.Path)
			case w.writeRows(nil, w.in.FS, Info{Path: join(w.in.Path, c.Path), Size: c.Size, Version: c.Version}) == nil: // it may describe the images
				w.add(c.Path, entry{span: span{size: c.Size}, modTime: c.lastChange(), origin: int32(w.origin)})
			default:
				return false
			}
			return true
		})
	}
	return w.listUnlessBeside(tables, "table", "tables", "other images")
}

func (w *walk) listUnlessBeside(containers []Info, one, many, rivals string) error {
	if len(containers) > 0 && w.hasChosenImages() {
		w.PassedOver.Archives += len(containers)
		w.Warn("passed over %s beside %s, such as %s; name one as an input to read it",
			counted(len(containers), one, many), rivals, join(w.in.Path, containers[0].Path))
		return nil
	}
	for _, info := range containers {
		if err := w.listContainer(info); err != nil {
			return err
		}
	}
	return nil
}

func (w *walk) listContainer(info Info) (err error) {
	kind := kindByExtension(w.Kinds, info.Path)
	stem, _ := cutExtension(info.Path, kind.Extensions())
	in := Input{Info: info, FS: w.in.FS, Parent: w.in.Prefix + above(info.Path), Prefix: w.in.Prefix + stem + "/"}
	in.Path, w.container = join(w.in.Path, info.Path), info.Path
	if info.oddity == pipeOrDevice {
		return Fatal(in.Path, errPipe)
	}
	if in.Head, err = readHead(w.ctx, in.FS, in.Info); err != nil {
		return Fatal(in.Path, err)
	}
	return kind.List(w.ctx, in, w.Builder)
}

func (w *walk) hasChosenImages() bool {
	for file := w.first; file < w.files(); file++ {
		if w.entry(file).role == inputFile && w.isChosen(file) {
			return true
		}
	}
	return false
}
