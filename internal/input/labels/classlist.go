package labels

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/rqmf/rqmf/internal/base/lazy"
)

// unusedClass names a number that a list leaves out.
const unusedClass = "(unused)"

// ParseClasses reads a list of class names: one on each line, or JSON. Names that come
// with numbers keep them. whole is then the other reading, in which each line is a name.
func ParseClasses(file Text) (classes, whole []string, err error) {
	var lines []line
	err = file.read(func(r *bufio.Reader) error {
		return eachLine(r, func(l line) bool { lines = append(lines, l); return true })
	})
	if err != nil || lines == nil {
		return nil, nil, cmp.Or(err, errEmpty)
	}
	texts := make([]string, len(lines))
	for i, l := range lines {
		if texts[i], err = l.text, CheckText(fmt.Sprint("line ", l.number), l.text); err != nil {
			return nil, nil, err
		}
	}
	if text := strings.TrimSpace(strings.Join(texts, "\n")); strings.HasPrefix(text, "[") || strings.HasPrefix(text, "{") {
		classes, err = parseJSONClasses([]byte(text))
		return classes, nil, err
	}
	for _, l := range lines {
		if len(l.text) > maxNameBytes {
			return nil, nil, fmt.Errorf("line %d has %d bytes, which is no class name; put one name on each line", l.number, len(l.text))
		}
		name := unquote(strings.TrimRight(l.text, " \t,;\x1a"))
		whole = append(whole, strings.Join(strings.Fields(name), " "))
	}
	const mostTitles = 4
	for titles := range min(max(len(whole)-1, 1), mostTitles+1) {
		if classes = byOwnNumbers(whole[titles:]); classes != nil && (titles < 2 || len(classes) > titles) {
			return classes, whole, nil
		}
		if slices.ContainsFunc(numberedLines, func(form func() *regexp.Regexp) bool { return form().MatchString(whole[titles]) }) {
			break
		}
	}
	if first := whole[0]; len(whole) > 1 && isHeaderOfClasses(first) {
		return nil, nil, fmt.Errorf("line %d, %q, may be a header or class 0; remove it, or give the names as a JSON array", lines[0].number, first)
	}
	return whole, nil, nil
}

// unquote returns text as it is, unless it is one field of CSV.
func unquote(text string) string {
	if quoted := quotedFields(text, ','); len(quoted) == 1 {
		return quoted[0]
	}
	return text
}

func isHeaderOfClasses(line string) bool {
	titles := strings.FieldsFunc(line, func(r rune) bool { return r == ',' || r == ';' })
	return isHeading(line) && isLabelHeading(line) && line != "target" || len(titles) > 1 && isHeading(titles[0])
}

// parseJSONClasses also takes Hugging Face's id2label, and torchvision's class_to_idx.
func parseJSONClasses(text []byte) (classes []string, err error) {
	var byNumber map[int]string
	var byName map[string]int
	switch {
	case json.Unmarshal(text, &byName) == nil:
		byNumber = map[int]string{}
		for name, number := range byName {
			byNumber[number] = name
		}
		if len(byNumber) == len(byName) {
			classes = inOrder(byNumber)
		}
	case json.Unmarshal(text, &byNumber) == nil:
		classes = inOrder(byNumber)
	case json.Unmarshal(text, &classes) != nil:
		classes = nil
	}
	if len(classes) == 0 {
		return nil, errors.New("is JSON, but neither an array of names nor a map between names and their numbers; put one name on each line")
	}
	return classes, nil
}

var numberedLines = []func() *regexp.Regexp{
	lazy.Regexp(`^"?(?P<number>[0-9]+)(\.0)?"?[ ,;:]+(?P<name>.+)$`),
	lazy.Regexp(`^(?P<name>.+?)[ ,;:]+"?(?P<number>[0-9]+)(\.0)?"?$`),
}

// byOwnNumbers returns nil unless each line starts, or each ends, with a number of its own.
// In "1 euro" and "2 euro" the numbers are part of the names, which mostly repeat without them.
func byOwnNumbers(lines []string) []string {
	for _, compile := range numberedLines {
		form := compile()
		byNumber, names := map[int]string{}, map[string]bool{}
		for _, text := range lines {
			parts := form.FindStringSubmatch(text)
			if parts == nil {
				break
			}
			number, _ := strconv.Atoi(parts[form.SubexpIndex("number")]) // too large a one is refused below
			name := unquote(parts[form.SubexpIndex("name")])
			byNumber[number], names[name] = name, true
		}
		if classes := inOrder(byNumber); classes != nil && len(byNumber) == len(lines) && 2*len(names) > len(lines) {
			return classes
		}
	}
	return nil
}

// inOrder returns nil if the numbers are too far apart to be those of the classes.
func inOrder(byNumber map[int]string) (classes []string) {
	for number, name := range byNumber {
		if number < 0 || number > 2*len(byNumber) {
			return nil
		}
		for len(classes) <= number {
			classes = append(classes, unusedClass)
		}
		classes[number] = name
	}
	return classes
}
