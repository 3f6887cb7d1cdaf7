package source

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"
)

// Datasets tells the files that rqmf jobs write, so that a folder's listing passes them by.
type Datasets struct {
	// Manifest names the file that every dataset's folder has.
	Manifest string
	// IsManifest judges the first bytes of a file of that name.
	IsManifest func(head []byte) bool
	// IsFile reports whether a dataset may have a file or a folder of this name, as it has its manifest.
	IsFile func(name string) bool
}

// isOfDataset reports whether an rqmf job wrote a file or a folder of the walk.
func (w *walk) isOfDataset(name string) (bool, error) {
	if w.Datasets.IsFile == nil || !w.Datasets.IsFile(path.Base(name)) {
		return false, nil
	}
	w.choice.exclude.matches(w.top, name) // a pattern that names such a file is not idle
	return w.holdsDataset(above(name))
}

// holdsDataset reports whether an rqmf job has written to a folder of the walk.
func (w *walk) holdsDataset(folder string) (bool, error) {
	if holds, known := w.datasets[folder]; known {
		return holds, nil
	}
	manifest := join(w.in.Path, folder+w.Datasets.Manifest)
	var head []byte
	info, err := w.in.FS.Stat(w.ctx, manifest)
	if err == nil && !info.IsDir && info.oddity == 0 {
		info.Path = manifest
		head, err = readHead(w.ctx, w.in.FS, info)
	}
	if err = readError(w.in.FS, manifest, err); IsFatal(err) {
		return false, err
	}
	if w.datasets[folder] = w.Datasets.IsManifest(head); w.datasets[folder] {
		w.outputs, w.dataset = append(w.outputs, folder), join(w.in.Path, folder)
	}
	return w.datasets[folder], nil
}

// forgetOutputs keeps a folder that was made only to hold an output from renumbering the classes.
func (w *walk) forgetOutputs() {
	if output, inside := nameBelow(w.in.Path, w.Exclude); inside {
		w.outputs = append(w.outputs, output)
	}
	if len(w.outputs) == 0 {
		return
	}
	hasImages, idle := map[string]bool{"": true}, map[string]bool{}
	for file := w.first; file < w.files(); file++ {
		if w.entry(file).role == inputFile {
			for folder := above(string(w.ownName(file))); !hasImages[folder]; folder = above(folder) {
				hasImages[folder] = true
			}
		}
	}
	for _, folder := range w.outputs {
		for ; !hasImages[folder]; folder = above(folder) {
			idle[folder] = true
		}
	}
	w.folders = slices.DeleteFunc(w.folders, func(folder string) bool {
		for !hasImages[folder] && !idle[folder] {
			folder = above(folder)
		}
		return idle[folder]
	})
}

// above returns the folder that holds a file or a folder. It is empty or ends in a slash.
func above(name string) string {
	folder, _ := path.Split(strings.TrimSuffix(name, "/"))
	return folder
}

// checkOutput refuses to leave out a folder that holds the user's own images.
func (b *Builder) checkOutput(files FileSystem, folder string) error {
	if b.Marker == "" {
		return nil
	}
	if _, err := files.Stat(b.ctx, join(folder, b.Marker)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return files.Walk(b.ctx, folder, func(info Info) error {
		switch hidden := isHiddenPath(info.Path); {
		case hidden && info.IsDir:
			return fs.SkipDir
		case !hidden && hasImageExtension(info.Path):
			return fmt.Errorf("%s is both the output and part of the input, with images such as %q; choose another output folder", folder, info.Path)
		}
		return nil
	})
}
