package labels

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// A search looks for the column of a file that names images.
type search struct {
	Reading
	lines    []line // all of a small file; of a large one, the first and some that name images
	index    *Index
	nameOnly bool
}

// A trial is how well a layout explains a file.
type trial struct {
	layout
	named   int    // how many different images the lines name
	misfit  misfit // of the line that fits best
	numeric bool   // each name is a bare number
	draw    []row  // the first rows that name an image
}

const drawSize = 500

// bestLayout returns the layout that the user or a header asks for, or else the
// one that names the most images. Two that fit are an error.
func (s *search) bestLayout() (trial, error) {
	separators := "\t,; |"
	switch {
	case s.lines[0].cells != nil:
		separators = ","
	case s.nameOnly:
		separators = "\t,; |\n"
	}
	var best trial
	var badFlag error
	widest := -1
	for _, separator := range separators {
		l := layout{separator: separator, nameOnly: s.nameOnly}
		l.header = findHeader(s.lines, separator, s.index, s.Reading)
		columns, err := s.columnsToTry(l)
		if len(l.header.titles) > widest {
			badFlag, widest = err, len(l.header.titles)
		}
		for _, l.nameColumn = range columns {
			if best.named < min(s.index.images.Len(), len(s.lines)-min(len(best.header.titles), 1)) {
				if t := s.try(l); t.named > best.named {
					best = t
				}
			}
		}
	}
	switch {
	case best.named == 0:
		return best, noMatch{cmp.Or(badFlag, s.explainGarbled(), s.explainNoMatch())}
	case s.NameColumn != "":
		return best, nil
	}
	best, err := s.followHeader(best)
	if err != nil {
		return best, err
	}
	return best, s.checkRivals(best)
}

func (s *search) columnsToTry(l layout) (columns []int, err error) {
	const tried = 100
	most, hasFiles := 0, map[int]bool{}
	for i := range min(len(s.lines), tried) {
		text := s.lines[i*(len(s.lines)-1)/max(min(len(s.lines), tried)-1, 1)]
		parts := fields(text.text, l.separator)
		if n := max(len(text.cells), len(parts)); n > 1 || l.separator == '\n' {
			most = max(most, n)
		}
		if at := slices.IndexFunc(parts, hasExtension); l.separator != ' ' {
			hasFiles[at] = true
		}
	}
	if l.header.cells != nil {
		most = len(l.header.cells)
	}
	if s.NameColumn != "" {
		column, err := l.header.column("--name-column", s.NameColumn)
		if err != nil || column >= most {
			return nil, err
		}
		return []int{column}, nil
	}
	for column := range most {
		if (column < maxNameColumn || hasFiles[column] || l.header.cells != nil || isNameHeading(l.header.title(column))) && !s.isLabelColumn(l, column) {
			columns = append(columns, column)
		}
	}
	return columns, nil
}

func (s *search) isLabelColumn(l layout, column int) bool {
	if s.LabelColumn == "" {
		return false
	}
	given, err := l.header.column("", s.LabelColumn)
	return err == nil && given == column
}

func (s *search) try(l layout) trial {
	t := trial{layout: l, misfit: noFit, numeric: true}
	named := make([]bool, s.index.images.Len())
	for _, text := range s.lines {
		r := l.read(text, s.index)
		if !l.namesImage(r) || s.NameColumn == "" && s.isCoincidence(l, r) {
			continue
		}
		t.misfit, t.numeric = min(t.misfit, r.misfit), t.numeric && isWhole(r.fields[l.nameColumn])
		if !named[r.images[0]] {
			named[r.images[0]] = true
			if t.named++; t.named <= drawSize {
				t.draw = append(t.draw, r)
			}
		}
	}
	return t
}

// isCoincidence reports whether r's name is more likely a label or a row number
// that happens to fit an image such as 7.png.
func (s *search) isCoincidence(l layout, r row) bool {
	if !isWhole(r.fields[l.nameColumn]) {
		return false
	}
	title := l.header.title(l.nameColumn)
	if l.header.titles == nil {
		title = fieldAt(fields(s.lines[0].text, l.separator), l.nameColumn)
	}
	switch {
	case slices.ContainsFunc(r.fields, hasExtension):
		return true
	case l.nameColumn > 0:
		return !isNameHeading(title)
	}
	return isRowNumberHeading(title) || isLabelHeading(title)
}

// followHeader prefers a column that is headed as names are, even if another names more images.
func (s *search) followHeader(best trial) (trial, error) {
	if isNameHeading(best.header.title(best.nameColumn)) {
		return best, nil
	}
	var headed trial
	l, idle := best.layout, -1
	for column, title := range best.header.titles {
		if l.nameColumn = column; isNameHeading(title) && !s.isLabelColumn(l, column) {
			if t := s.try(l); t.named > headed.named {
				headed = t
			}
			idle = column
		}
	}
	switch {
	case headed.named > 0 && (best.numeric || !headed.numeric && 2*headed.named >= best.named):
		return headed, nil
	case best.numeric && idle >= 0:
		return best, fmt.Errorf("column %s names no image, and the numbers in column %s fit some; name the right one with --name-column",
			best.header.describe(idle), best.header.describe(best.nameColumn))
	}
	return best, nil
}

// checkRivals refuses a file in which another column names images as well as the best does, and other ones.
func (s *search) checkRivals(best trial) error {
	h, l := best.header, best.layout
	for l.nameColumn = range best.draw[0].fields {
		title := h.title(l.nameColumn)
		if l.nameColumn == best.nameColumn || s.isLabelColumn(l, l.nameColumn) || isLabelHeading(title) ||
			isNameHeading(h.title(best.nameColumn)) && !isNameHeading(title) {
			continue
		}
		named, differs := map[int]bool{}, false
		for _, r := range best.draw {
			field := fieldAt(r.fields, l.nameColumn)
			if m := s.index.find(field); m.misfit <= best.misfit && (best.numeric || !isWhole(field)) &&
				(hasExtension(field) || !hasExtension(r.fields[best.nameColumn])) {
				named[m.images[0]], differs = true, differs || !slices.Contains(m.images, r.images[0])
			}
		}
		if differs && 10*len(named) >= 9*len(best.draw) {
			return fmt.Errorf("columns %s and %s both name images; name the right one with --name-column",
				h.describe(min(best.nameColumn, l.nameColumn)), h.describe(max(best.nameColumn, l.nameColumn)))
		}
	}
	return nil
}

// A noMatch says why no line names an image.
type noMatch struct{ error }

func (s *search) explainGarbled() (err error) {
	for _, l := range s.lines {
		err = cmp.Or(err, CheckText(fmt.Sprint("no line names any of the images, and line ", l.number), l.text))
	}
	return err
}

func (s *search) explainNoMatch() error {
	first := s.index.images.Name(0)
	example := s.lines[min(1, len(s.lines)-1)] // the first may be a header
	switch {
	case s.lines[0].cells == nil && strings.ContainsAny(s.lines[0].text[:1], "{[<"):
		return errOtherJSON
	case s.NameColumn != "":
		return fmt.Errorf("column %s names none of the images: line %d is %.80q, and the first image is %q", s.NameColumn, example.number, example.text, first)
	case s.nameOnly || example.cells != nil:
	case s.index.find(strings.Trim(example.text, " \t,;\"")).misfit != noFit:
		return fmt.Errorf("line %d has a name and no label: %.80q; --only takes a list of names", example.number, example.text)
	case !strings.ContainsAny(strings.TrimSpace(example.text), " \t,;"):
		return fmt.Errorf("line %d has one column, %.80q; each line must hold a name and a label, "+
			"separated by a space, tab, comma or semicolon, as in %q", example.number, example.text, first+" 0")
	}
	wayOut := "a name may lack its folders and its extension, and must otherwise agree"
	switch words := wordsOf(strings.ReplaceAll(example.text, "\t", " ")); {
	case s.LabelColumn != "":
		wayOut = "check that --label-column is not the column of names"
	case s.nameOnly && strings.Contains(first, "/") && !strings.ContainsAny(example.text, "/."):
		wayOut = "if the lines name folders, give them to --include"
	case !slices.ContainsFunc(words, hasExtension) && slices.ContainsFunc(words, isWhole):
		wayOut += "; if a column of numbers names them, give --name-column"
	}
	return fmt.Errorf("no line names any of the images: line %d is %.80q, and the first image is %q; %s", example.number, example.text, first, wayOut)
}
