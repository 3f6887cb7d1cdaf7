package labels

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// unusedClass names a number that a list leaves out.
const unusedClass = "(unused)"

// ParseClasses reads a list of class names: one on each line, or JSON. Names that come with numbers keep them.
func ParseClasses(text string) ([]string, error) {
	if start := strings.TrimSpace(text); strings.HasPrefix(start, "[") || strings.HasPrefix(start, "{") {
		return parseJSONClasses([]byte(text))
	}
	lines, err := readLines(text)
	if err != nil {
		return nil, err
	}
	var classes []string
	for _, l := range lines {
		name := strings.TrimRight(l.text, " \t,;\x1a")
		if quoted := quotedFields(name, ','); len(quoted) == 1 {
			name = quoted[0]
		}
		classes = append(classes, strings.Join(strings.Fields(name), " "))
	}
	if names := byOwnNumbers(classes); names != nil {
		return names, nil
	}
	titles := wordsOf(classes[0])
	if len(classes) == 1 || classes[0] == "target" || !slices.ContainsFunc(titles, isHeading) || slices.ContainsFunc(titles, isNumber) {
		return classes, nil
	}
	if names := byOwnNumbers(classes[1:]); names != nil && len(titles) > 1 {
		return names, nil
	}
	if isLabelHeading(classes[0]) || len(titles) > 1 && !strings.Contains(classes[0], " ") {
		return nil, fmt.Errorf("line %d, %q, may be a header or class 0; remove it, or give the names as a JSON array", lines[0].number, classes[0])
	}
	return classes, nil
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

var numberedLines = []*regexp.Regexp{
	regexp.MustCompile(`^(?P<number>[0-9]+)[ ,;:]+(?P<name>.+)$`),
	regexp.MustCompile(`^(?P<name>.+?)[ ,;:]+(?P<number>[0-9]+)$`),
}

// byOwnNumbers returns nil unless each line starts, or each ends, with a number of its own.
// In "1 euro" and "2 euro" the numbers are part of the names, which mostly repeat without them.
func byOwnNumbers(lines []string) []string {
	for _, form := range numberedLines {
		byNumber, names := map[int]string{}, map[string]bool{}
		for _, text := range lines {
			if parts := form.FindStringSubmatch(text); parts != nil {
				number, _ := strconv.Atoi(parts[form.SubexpIndex("number")]) // too large a one is refused below
				name := strings.Trim(parts[form.SubexpIndex("name")], `"`)
				byNumber[number], names[name] = name, true
			}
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
