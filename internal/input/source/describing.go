package source

import (
	"archive/zip"
	"cmp"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/internal/input/labels"
	"github.com/rqmf/rqmf/internal/input/parquet"
)

// A foundTable is one that names images of the input.
type foundTable struct {
	*labels.Table
	path       string
	gaveLabels bool
}

// mayDescribe leaves out code and settings, which may name an image and hold a secret.
func mayDescribe(name string) bool {
	return hasExtension(strings.TrimSuffix(name, ".gz"), ".csv", ".tsv", ".tab", ".txt", ".text", ".json", ".jsonl", ".ndjson", ".xml", ".lst", ".list", ".dat", ".labels", ".odgt", ".token", ".parquet")
}

// findDescriptions keeps the files that name any of the inputs, reads those that are tables, and leaves the others behind.
func (b *Builder) findDescriptions(x *labels.Index) (tables []*foundTable, err error) {
	reader := b.NewReader(b.ctx)
	defer reader.Close()
	var how labels.Reading
	if b.Labels == "" && !b.NoLabels {
		how = labels.Reading{NameColumn: b.NameColumn, LabelColumn: b.LabelColumn}
	}
	labelsFile := b.fileAt(b.Labels)
	for _, file := range b.unplaced {
		e, name := b.entry(file), b.nameOf(file)
		describes := file == labelsFile
		if !describes && mayDescribe(name) && b.faults[file] == nil && e.size > 0 {
			var t *labels.Table
			text, err := b.textOf(reader, file)
			if err == nil {
				t, describes, err = labels.Examine(text, b.seenFrom(x, file), how)
			}
			if err != nil && (!describes || b.Labels == "" && !b.NoLabels) {
				return nil, fmt.Errorf("%s: %w; or leave it out with --exclude", b.pathOf(file), err)
			} else if t != nil && (e.role != memberFile || len(t.Images()) > 1) {
				tables = append(tables, &foundTable{Table: t, path: b.pathOf(file)})
			}
		}
		if !describes && hasExtension(name, ".xlsx", ".xlsm", ".ods") && b.faults[file] == nil {
			describes = b.workbookMentions(reader, file, b.seenFrom(x, file))
		}
		if e.role == looseFile && describes {
			e.role = datasetFile
		} else if e.role == looseFile {
			b.leaveBehind(name)
		}
	}
	b.kept = b.withRole(datasetFile)
	return tables, nil
}

// workbookMentions reports whether a spreadsheet, which is a zip of XML, names an image. One that cannot be read names none.
func (b *Builder) workbookMentions(reader *Reader, file int, x *labels.Index) bool {
	content, err := reader.openFile(file)
	if err != nil {
		return false
	}
	start := b.texts.size
	if _, err := b.setAside(content); err != nil {
		return false
	}
	size := b.texts.size - start
	book, err := zip.NewReader(io.NewSectionReader(b.texts, start, size), size)
	return err == nil && slices.ContainsFunc(book.File, func(part *zip.File) bool {
		hasCells := part.Name == "content.xml" || part.Name == "xl/sharedStrings.xml" || strings.HasPrefix(part.Name, "xl/worksheets/")
		if !hasCells || part.UncompressedSize64 > uint64(b.MaxBytes) {
			return false
		}
		found, _ := labels.Mentions(b.text(part.Open), x)
		return found
	})
}

func (b *Builder) leaveBehind(name string) {
	const most = 20
	if b.PassedOver.NotImages++; len(b.LeftBehind) < most {
		b.LeftBehind = append(b.LeftBehind, name)
	}
}

// fileAt returns the file, among those that belong to no image, that has a path, or -1.
func (b *Builder) fileAt(path string) int {
	wanted, _ := filepath.Abs(path) // without a working folder, nothing is found
	for _, file := range b.unplaced {
		if path == "" {
			break
		}
		if own, _ := filepath.Abs(b.pathOf(file)); own == wanted {
			return file
		}
	}
	return -1
}

// seenFrom lets a file name only the images on its side: val/labels.csv and val.csv never mean train/0.jpg if val has images too.
func (b *Builder) seenFrom(x *labels.Index, file int) *labels.Index {
	folders, splits := b.imageFolders()
	shared := slices.DeleteFunc(partsOf(above(b.nameOf(file))), func(part string) bool { return !folders[part] || labels.IsPart(part) })
	own := cmp.Or(labels.SplitIn(withoutExtension(b.baseOf(file))).Name, splitOf(above(b.nameOf(file))).name)
	if !splits[own] || len(splits) < 2 {
		own = ""
	}
	var latest string
	fitted := len(shared) == 0
	return x.From(above(b.nameOf(file)), func(image int) bool {
		if folder := above(b.Name(image)); folder != latest && (own != "" || len(shared) > 0) {
			parts, theirs := partsOf(folder), splitOf(folder).name
			latest, fitted = folder, (own == "" || theirs == "" || theirs == own) && !slices.ContainsFunc(shared, func(part string) bool { return !slices.Contains(parts, part) })
		}
		return fitted
	})
}

// imageFolders returns the names of the folders that hold images, chosen or not, and the splits among them.
func (b *Builder) imageFolders() (folders, splits map[string]bool) {
	if b.withImages == nil {
		b.withImages, b.splitsWithImages = map[string]bool{}, map[string]bool{}
		add := func(folder string) {
			for _, part := range partsOf(folder) {
				b.withImages[part] = true
			}
			if name := splitOf(folder).name; name != "" {
				b.splitsWithImages[name] = true
			}
		}
		for _, folder := range b.pruned {
			add(folder)
		}
		for file, latest := 0, ""; file < b.files(); file++ {
			if role := b.entry(file).role; role == inputFile || role == unwanted {
				if folder := above(b.nameOf(file)); folder != latest {
					add(folder)
					latest = folder
				}
			}
		}
	}
	return b.withImages, b.splitsWithImages
}

// textOf sets a file aside if it would be slow to read again.
func (b *Builder) textOf(reader *Reader, file int) (labels.Text, error) {
	if ref := b.refOf(file); hasExtension(ref.Name, ".parquet") {
		if loose, isLoose := b.originOf(file).Holder.(*looseFiles); isLoose {
			text, err := b.parquetText(loose.files, Info{Path: ref.Path, Size: ref.Size, ModTime: ref.ModTime})
			if !errors.Is(err, parquet.ErrHasImages) {
				return text, err
			}
		}
		return labels.TextOf(nil, b.encoding), nil
	}
	if b.packedVolume(file) == nil && b.originOf(file).ahead == 0 {
		return b.text(func() (io.ReadCloser, error) {
			own := b.NewReader(b.ctx)
			content, err := own.openFile(file)
			if err != nil {
				own.Close()
				return nil, err
			}
			return closing{content, func() error { defer own.Close(); return content.Close() }}, nil
		}), nil
	}
	content, err := reader.openFile(file)
	if err != nil {
		return labels.Text{}, err
	}
	return b.setAside(content)
}
