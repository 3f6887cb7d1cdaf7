package labels

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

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
		// The job that started the dataset may have shortened the same list.
		words := firstWords(listed)
		if len(known) > 0 && !slices.ContainsFunc(known, func(class string) bool { return !slices.Contains(words, class) }) {
			listed = words
		}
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
	// Earlier releases stored U+FFFD for each byte of a name that was not UTF-8.
	if at := slices.IndexFunc(j.classes, func(class string) bool { return CheckText("", class) != nil }); at >= 0 && j.list == "" {
		for _, class := range classes {
			if j.numbers[norm.NFC.String(class)] == nil && len(class) != utf8.RuneCountInString(class) {
				return nil, fmt.Errorf("the class %q from %s may or may not be a dataset's %q, which was not UTF-8; "+
					"give the images' numbers with --labels, and the dataset with --classes", class, source, j.classes[at])
			}
		}
	}
	numbers := j.number(classes)
	return func(label int32) (int32, error) {
		switch {
		case label == None, classes == nil && j.list == "":
			return label, nil
		case label < None:
			return None, fmt.Errorf("its label, %d, is no class of %s", label, source)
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
	if words := firstWords(j.classes); words != nil {
		short := NewJoin(nil, words, j.list)
		j.classes, j.numbers = short.classes, short.numbers
	}
}

// firstWords returns nil unless they all differ.
func firstWords(classes []string) (words []string) {
	var different Texts
	for _, class := range classes {
		words = append(words, fieldAt(wordsOf(class), 0))
		different.Add(norm.NFC.String(words[len(words)-1]))
	}
	if different.Len() < len(words) {
		return nil
	}
	return words
}

// Restate returns a label, as it is stored, in another numbering and perhaps as another kind.
// classes are those of its source, and convert comes from [Join.Add].
func Restate(label string, kind Kind, classes []string, convert func(int32) (int32, error)) (string, error) {
	var numbers []int32
	isList := strings.HasPrefix(label, "[")
	class, err := strconv.Atoi(label)
	switch isClass := err == nil; {
	case kind == Number && !isList:
		if isClass && class < len(classes) {
			label = classes[class]
		}
		if number, ok := parseNumber(label); ok {
			return FormatNumber(number), nil
		}
	case kind == Multi && isClass:
		label = "[" + label + "]"
		fallthrough
	case kind == Multi && isList:
		err := json.Unmarshal([]byte(label), &numbers)
		for i := 0; i < len(numbers) && err == nil; i++ {
			numbers[i], err = convert(numbers[i])
		}
		return FormatClasses(numbers), err
	}
	return "", fmt.Errorf("its label, %.80s, is not of the kind %q, which the dataset is to have; give --labels or --no-labels", label, kind)
}
