package labels

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// unusedClass names the number 0 of a list that counts from 1.
const unusedClass = "(unused)"

// ParseClasses reads a list of class names: a JSON array, or one name on each
// line. Lines that start with their numbers, from 0 or from 1, keep those.
func ParseClasses(text string) (classes []string, err error) {
	if start := strings.TrimSpace(text); strings.HasPrefix(start, "[") || strings.HasPrefix(start, "{") {
		if json.Unmarshal([]byte(text), &classes) != nil || len(classes) == 0 {
			return nil, errors.New("is JSON, but no array of names; put one name on each line")
		}
		return classes, nil
	}
	lines, err := readLines(text)
	if err != nil {
		return nil, err
	}
	for _, l := range lines {
		name := strings.TrimRight(l.text, " \t,;\x1a")
		if quoted := quotedFields(name, ','); len(quoted) == 1 {
			name = quoted[0]
		}
		classes = append(classes, strings.Join(strings.Fields(name), " "))
	}
	if len(classes) > 1 && isLabelHeading(classes[0]) && classes[0] != "target" {
		return nil, fmt.Errorf("line %d, %q, may be a header or class 0; remove it, or give the names as a JSON array", lines[0].number, classes[0])
	}
	return withoutLineNumbers(classes), nil
}

func withoutLineNumbers(lines []string) []string {
	var names []string
	for i, text := range lines {
		at := strings.IndexAny(text, " ,;:")
		number, err := strconv.Atoi(text[:max(at, 0)])
		if i == 0 && number == 1 {
			names = []string{unusedClass}
		}
		if err != nil || number != len(names) {
			return lines
		}
		names = append(names, strings.Trim(text[at:], ` ,;:"`))
	}
	return names
}

// A Join gives the labels of several sources one numbering, by the names of their classes.
type Join struct {
	classes []string
	numbers map[string][]int32 // by name; a list may have one twice
	list    string             // if set, the name of a list that has all classes
	listed  []int32            // the joint numbers of the list's classes
	// named and bare are the first source of each sort.
	named, bare string
}

// NewJoin starts with known classes, which others may follow, and with those of a list, which has all.
func NewJoin(known, listed []string, list string) *Join {
	j := &Join{numbers: map[string][]int32{}}
	if j.number(known); len(known) > 0 {
		j.named = "the dataset to append to"
	}
	if listed != nil {
		j.listed = j.number(listed)
		j.list = list
	}
	return j
}

// Classes returns the names so far.
func (j *Join) Classes() []string { return j.classes }

// number returns the joint number of each class, or None for one that the list lacks.
func (j *Join) number(classes []string) []int32 {
	numbers, seen := make([]int32, len(classes)), map[string]int{}
	for i, class := range classes {
		key := norm.NFC.String(class)
		if seen[key] == len(j.numbers[key]) && j.list == "" {
			j.numbers[key], j.classes = append(j.numbers[key], int32(len(j.classes))), append(j.classes, class)
		}
		if numbers[i] = None; seen[key] < len(j.numbers[key]) {
			numbers[i] = j.numbers[key][seen[key]]
			seen[key]++
		}
	}
	return numbers
}

// Add joins a source, and returns the conversion of its labels. classes is nil if they are bare numbers.
func (j *Join) Add(classes []string, source string) (func(label int32) (int32, error), error) {
	if classes == nil {
		j.bare = source
	} else {
		j.named = source
		j.shortenList(classes)
	}
	if j.bare != "" && j.named != "" && j.list == "" {
		return nil, fmt.Errorf("the labels from %s are bare numbers, and those from %s have names; name the numbers with --classes, or give --labels or --no-labels", j.bare, j.named)
	}
	numbers := j.number(classes)
	return func(label int32) (int32, error) {
		switch {
		case label == None, classes == nil && j.list == "":
			return label, nil
		case classes == nil && int(label) < len(j.listed):
			return j.listed[label], nil
		case classes == nil:
			return None, fmt.Errorf("its label is %d, and %s names only the classes 0 to %d", label, j.list, len(j.listed)-1)
		case int(label) >= len(classes):
			return None, fmt.Errorf("its label is %d, and %s names only the classes 0 to %d", label, source, len(classes)-1)
		case numbers[label] == None:
			return None, fmt.Errorf("its class, %q, is not in %s; add it there, or leave the class out with --exclude", classes[label], j.list)
		}
		return numbers[label], nil
	}, nil
}

// shortenList cuts the list's lines to their first words, if only those are the
// classes: ImageNet's lists have lines such as "n01440764 tench, Tinca tinca".
func (j *Join) shortenList(classes []string) {
	isListed := func(class string) bool { return j.numbers[norm.NFC.String(class)] != nil }
	if j.list == "" || slices.ContainsFunc(classes, isListed) {
		return
	}
	var words []string
	for _, class := range j.classes {
		words = append(words, fieldAt(wordsOf(class), 0))
	}
	if short := NewJoin(nil, words, j.list); len(short.numbers) == len(words) {
		j.classes, j.numbers = short.classes, short.numbers
	}
}
