// Package labels reads files that give each image a class, and numbers classes.
package labels

import (
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
)

// None is the number of no class.
const None = -1

// A Set collects labels as they are written, and numbers them once all are
// known. The zero value is empty.
type Set struct{ ids map[string]int32 }

// Add returns an id for label, the same each time, to look up in [Set.Number].
func (s *Set) Add(label string) int32 {
	id, known := s.ids[label]
	if !known {
		if s.ids == nil {
			s.ids = map[string]int32{}
		}
		id = int32(len(s.ids))
		s.ids[strings.Clone(label)] = id
	}
	return id
}

// Len returns the number of different labels.
func (s *Set) Len() int { return len(s.ids) }

// Number returns the class number for each id. Labels that are all whole
// numbers stand for themselves, and classes is nil. Otherwise they are names,
// numbered as by [Set.NumberNames]. An empty or negative label is [None].
func (s *Set) Number() (numbers []int32, classes []string) {
	numbers = make([]int32, len(s.ids))
	for label, id := range s.ids {
		number, ok := wholeNumber(label)
		if !ok && label != "" {
			return s.NumberNames()
		}
		numbers[id] = number
	}
	return numbers, nil
}

// NumberNames numbers the labels in byte order, as torchvision's ImageFolder
// numbers folders: "10" comes before "9".
func (s *Set) NumberNames() (numbers []int32, classes []string) {
	numbers = make([]int32, len(s.ids))
	for _, label := range slices.Sorted(maps.Keys(s.ids)) {
		if label == "" {
			numbers[s.ids[label]] = None
			continue
		}
		numbers[s.ids[label]] = int32(len(classes))
		classes = append(classes, label)
	}
	return numbers, classes
}

// wholeNumber also takes "3.0" and "3.0e+00", as pandas and NumPy write them.
func wholeNumber(label string) (int32, bool) {
	number, err := strconv.ParseFloat(label, 64)
	digits := strings.Replace(strings.ToLower(label), "e+", "", 1) // "1e5" alone may be a name
	if err != nil || strings.Trim(digits, "+-.0123456789") != "" || number != math.Trunc(number) || math.Abs(number) > math.MaxInt32 {
		return None, false
	}
	return int32(max(number, None)), true
}
