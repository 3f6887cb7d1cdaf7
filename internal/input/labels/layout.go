package labels

import (
	"slices"
	"strings"
)

// A layout is one way to read a file's lines. The right one is found by trial,
// as any separator may also be part of a name.
type layout struct {
	separator  rune
	nameColumn int
	header     header
	nameOnly   bool // a line may hold nothing but the name
}

const (
	maxNameColumn = 8
	maxNameWords  = 32
)

// A row is a line under a layout.
type row struct {
	line
	match
	fields []string
}

func (l layout) read(text line, x *Index) row {
	r := row{line: text, fields: text.cells, match: match{misfit: noFit}}
	if r.fields == nil {
		r.fields = fields(text.text, l.separator)
	}
	switch {
	case l.nameColumn >= len(r.fields), l.header.sure && text.text == l.header.text:
	case l.separator == ' ' && !strings.HasPrefix(strings.TrimSpace(text.text), `"`):
		l.gatherName(&r, x)
	default:
		r.match = x.find(r.fields[l.nameColumn])
	}
	return r
}

// gatherName makes one field of a name that has spaces and no quotes: the most
// words that name an image, or failing that, those up to an extension.
func (l layout) gatherName(r *row, x *Index) {
	var start, end, words int
	name, count := r.fields[l.nameColumn], 1
	for i, word := range r.fields[:min(len(r.fields), l.nameColumn+maxNameWords)] {
		at := strings.Index(r.text[end:], word)
		if at < 0 {
			break // an escaped quote
		}
		if i == l.nameColumn {
			start = end + at
		}
		end += at + len(word)
		if words = i + 1 - l.nameColumn; words < 1 {
			continue
		}
		candidate := r.text[start:end]
		if r.misfit != noFit && !l.nameOnly && l.nameColumn == 0 && words == len(r.fields) {
			break // the last word is the label
		}
		if m := x.find(candidate); m.misfit <= r.misfit && (m.misfit != noFit || hasExtension(word)) {
			r.match, name, count = m, candidate, words
		}
		if hasExtension(word) {
			break
		}
	}
	r.fields = slices.Replace(r.fields, l.nameColumn, l.nameColumn+count, name)
}

func hasExtension(text string) bool {
	return len(text) <= maxNameBytes && strings.Contains(text, ".") && parseName(text).extension != ""
}

// namesImage reports whether r has an image's name, and a label if it needs one.
func (l layout) namesImage(r row) bool { return r.misfit != noFit && (l.nameOnly || len(r.fields) > 1) }
