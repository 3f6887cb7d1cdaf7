package source

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/rqmf/rqmf/internal/input/labels"
)

// A Builder takes in the images that kinds find.
type Builder struct {
	Options
	*Listing
	ctx      context.Context
	isOutput func(path string) bool
	choice   choice

	roots                        []root
	encoding                     labels.Encoding
	lists                        map[string]labels.Text // by path: those that Options names
	texts                        *spool                 // has those that are slow to read again
	masks                        map[int32]bool         // the image files that are members, and whether that holds even without a photo
	pruned                       []string               // folders that were left out unread
	unplaced                     []int                  // files that belong to no image by their names
	withImages, splitsWithImages map[string]bool        // see imageFolders
	hadOwnLabels                 bool                   // some inputs had, which were replaced
	labelTable                   string                 // the path of the one table that gave the labels
	garbled                      error                  // about a line that may name an image in another encoding
	classLines                   []string               // those of Options.ClassList, if ClassNames are only parts of them
	suffixIDs                    map[string]int32
	dataset                      string // the latest rqmf dataset that was met
	compressed                   string // the latest rqmf image that was passed over

	// These describe what is being listed.
	top       string   // the prefix of the INPUT
	folders   []string // in the INPUT, that may be classes
	ahead     int      // of the INPUT's file system
	container string   // the name of the archive or table, if it is in a folder
}

// AddOrigin returns the number by which to add the images of o.
func (b *Builder) AddOrigin(o Origin) int {
	b.origins = append(b.origins, &origin{Origin: o, ahead: b.ahead, top: b.top, container: b.container})
	return len(b.origins) - 1
}

// Add appends an input.
func (b *Builder) Add(origin int, image Image) {
	e := entry{span: span{image.At, image.Size}, modTime: nanoseconds(image.ModTime), origin: int32(origin), role: inputFile}
	file := b.add(image.Name, e)
	switch {
	case b.origins[origin].LabelSource == "":
	case image.LabelText != "":
		b.setLabelText(file, b.labelTexts.Add(strings.TrimSpace(image.LabelText)))
	case image.Label > math.MaxInt32:
		b.setLabelText(file, b.labelTexts.Add(fmt.Sprint(image.Label))) // to be refused as text is
	default:
		b.entry(file).label = int32(max(image.Label, Unlabelled))
	}
	for _, m := range image.Members {
		e.size, e.modTime, e.role = m.Size, nanoseconds(m.ModTime), innerMember
		b.addMember(file, b.add(m.Path, e), m.Suffix, m.Path != "")
	}
}

// AddFile appends a file that is to be kept with the dataset. It is fetched as an image is.
func (b *Builder) AddFile(origin int, name string, size int64, modTime time.Time, at int64) {
	b.add(name, entry{span: span{at, size}, modTime: nanoseconds(modTime), origin: int32(origin), role: datasetFile})
}

// Warn adds a sentence to the listing's warnings.
func (b *Builder) Warn(format string, args ...any) {
	b.Warnings = append(b.Warnings, fmt.Sprintf(format, args...))
}

func (b *Builder) note(format string, args ...any) {
	b.Notes = append(b.Notes, fmt.Sprintf(format, args...))
}

func (b *Builder) addMember(owner, file int, suffix string, hasPath bool) {
	id, known := b.suffixIDs[suffix]
	if !known {
		id, suffix = int32(len(b.suffixes)), strings.Clone(suffix)
		b.suffixIDs[suffix], b.suffixes = id, append(b.suffixes, suffix)
	}
	b.members = append(b.members, member{int32(owner), int32(file), id, hasPath})
}

func (b *Builder) sortMembers() {
	slices.SortStableFunc(b.members, func(x, y member) int { return int(x.owner - y.owner) })
}

// needsHead reports whether [Builder.judge] wants the start of a file. Where
// each look is a request, a caption is taken at its word.
func (b *Builder) needsHead(name string, o *origin) bool {
	return !hasImageExtension(name) && (o.ahead == 0 || !isCaption(name))
}

// judge tells an image from a label and from other files.
func (b *Builder) judge(file int, name string, head []byte) {
	switch {
	case hasImageExtension(name) || hasImageContent(name, head):
		b.entry(file).role = inputFile
	case isLabelMember(name):
		b.setLabelText(file, b.labelIn(head))
	}
}

// labelIn returns the id of the label in a .cls file that starts with head.
func (b *Builder) labelIn(head []byte) int32 {
	return b.labelTexts.Add(labels.Clean(head, b.encoding))
}

func (b *Builder) setLabelText(file int, id int32) {
	e := b.entry(file)
	e.label, e.isText = id, true
}

func counted(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, many)
}

// A tally counts things of one sort, and remembers the first.
type tally struct {
	count int
	first string
}

func (t *tally) add(name string) {
	if t.count++; t.count == 1 {
		t.first = name
	}
}
