package labels

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// kaggleHeading heads a column whose first word is the label.
const kaggleHeading = "predictionstring"

// Headings, in lower case and without punctuation. Those of labels are in order of preference.
var (
	labelHeadings = strings.Fields("label labels class target category classid labelid categoryid classname " + kaggleHeading)
	nameHeadings  = strings.Fields("id image imageid imagename imagepath img name file filename filepath fname path " +
		"imgid imgname imgpath imagefile imagefilename filenames filepaths images idcode")
	otherHeadings = strings.Fields("split set subset dataset partition usage fold kfold width height size bytes index idx row " +
		"text caption captions prompt description url license date encodedpixels")
	listHeadings = strings.Fields("tags genres attributes keywords")
)

func heading(field string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsLetter(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, field)
}

func isLabelHeading(field string) bool { return labelRank(field) >= 0 }

// labelRank is 0 for the plainest heading of labels, and -1 for any other column. Those such as "fine_label" come last.
func labelRank(field string) int {
	rank := slices.Index(labelHeadings, heading(field))
	if rank < 0 && strings.HasSuffix(strings.TrimSuffix(heading(field), "s"), "label") {
		return len(labelHeadings)
	}
	return rank
}

func isNameHeading(field string) bool { return slices.Contains(nameHeadings, heading(field)) }

// isImageHeading leaves out those such as "id", which any file may have.
func isImageHeading(field string) bool {
	return isNameHeading(field) && (strings.HasPrefix(heading(field), "im") || strings.HasPrefix(heading(field), "file"))
}

func isHeading(field string) bool {
	return !strings.ContainsFunc(field, unicode.IsDigit) && (slices.Contains(labelHeadings, heading(field)) || isNameHeading(field))
}

// isRowNumberHeading reports whether a data frame would write title over its row numbers.
func isRowNumberHeading(title string) bool { return title == "" || title == "Unnamed: 0" }

// A header is the line that names the columns. It has no fields if there is none.
type header struct {
	line
	titles []string
	sure   bool // it is no row, even if an image is called "image"
}

func (h header) title(column int) string { return fieldAt(h.titles, column) }

func fieldAt(fields []string, column int) string {
	if column >= len(fields) {
		return ""
	}
	return fields[column]
}

// findHeader takes the line with the most known headings, among those before the first that names an image.
func findHeader(lines []line, separator rune, x *Index, how Reading) (h header) {
	if lines[0].cells != nil {
		return header{lines[0], lines[0].cells, true}
	}
	isTitle := func(field string) bool {
		return isHeading(field) || field != "" && !isNumber(field) && (strings.EqualFold(field, how.NameColumn) || strings.EqualFold(field, how.LabelColumn))
	}
	const most = 100
	best := 1
	for i, l := range lines[:min(len(lines), most)] {
		titles := titlesIn(l, separator)
		known := len(slices.DeleteFunc(slices.Clone(titles), func(field string) bool { return !isTitle(field) }))
		isData := slices.ContainsFunc(titles, func(field string) bool { return hasExtension(field) || x.find(field).misfit != noFit })
		switch {
		case known < 2 && (isData || slices.ContainsFunc(titles, isNumber)):
			if isData && !strings.HasPrefix(l.text, "#") {
				return h
			}
		case known >= best:
			if i == 0 && hasRowNumbers(lines, separator, titles) {
				titles = slices.Insert(titles, 0, "")
			}
			h, best = header{l, titles, known > 1}, known
		}
	}
	return h
}

// hasRowNumbers reports whether each row starts with the number in quotes over which R's write.table puts no title.
func hasRowNumbers(lines []line, separator rune, titles []string) bool {
	return strings.HasSuffix(lines[0].text, titles[len(titles)-1]+`"`) && !slices.ContainsFunc(lines[1:], func(row line) bool {
		parts := fields(row.text, separator)
		return !strings.HasPrefix(row.text, `"`) || len(parts) != len(titles)+1 || !isWhole(parts[0])
	})
}

func titlesIn(l line, separator rune) []string {
	return fields(strings.TrimLeft(l.text, "#"), separator)
}

// column returns the one that the user gave by its header, or by its number from 1.
func (h header) column(flag, given string) (int, error) {
	for _, same := range []func(string) bool{
		func(title string) bool { return title == given },
		func(title string) bool { return strings.EqualFold(title, given) },
	} {
		if at := slices.IndexFunc(h.titles, same); at >= 0 && !slices.ContainsFunc(h.titles[at+1:], same) {
			return at, nil
		} else if at >= 0 {
			return 0, fmt.Errorf("several columns are headed %q; give %s a number", given, flag)
		}
	}
	number, err := strconv.Atoi(given)
	switch {
	case h.cells == nil && err == nil && number >= 1:
		return number - 1, nil
	case h.titles == nil:
		return 0, fmt.Errorf("no column is headed %q; give %s a header, or a number from 1", given, flag)
	}
	return 0, fmt.Errorf("no column is headed %q; give %s one of %.200q", given, flag, h.titles)
}

// describe names a column for a message.
func (h header) describe(column int) string {
	if title := h.title(column); title != "" {
		return strconv.Quote(title)
	}
	return strconv.Itoa(column + 1)
}
