// Package labels reads files that give each image a class, and checks and numbers classes.
package labels

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// None is the number of no class.
const None = -1

// Texts gives each different text an id, counted from 0. The zero value is empty.
type Texts struct {
	ids   map[string]int32
	texts []string
}

// Add returns the id of text, the same each time.
func (t *Texts) Add(text string) int32 {
	id, known := t.ids[text]
	if !known {
		if t.ids == nil {
			t.ids = map[string]int32{}
		}
		id, text = int32(len(t.texts)), strings.Clone(text)
		t.ids[text], t.texts = id, append(t.texts, text)
	}
	return id
}

// Text returns the text of an id.
func (t *Texts) Text(id int32) string { return t.texts[id] }

// Len returns the number of different texts.
func (t *Texts) Len() int { return len(t.texts) }

// Rules adjust the checks of labels.
type Rules struct {
	// Classes are names that the user vouches for, however odd they look.
	Classes []string
}

// A Set collects labels as they are written, from a file, .cls members or folders,
// and checks and numbers them once all are known.
type Set struct {
	Texts
	Rules
	uses   []int // by id
	joined bool  // the labels are the rest of their lines, and not one field
}

// Add counts one use of a label, and returns its id.
func (s *Set) Add(label string) int32 {
	id := s.Mention(label)
	s.uses[id]++
	return id
}

// Mention is like Add for a class that need not have an image.
func (s *Set) Mention(label string) int32 {
	id := s.Texts.Add(label)
	if int(id) == len(s.uses) {
		s.uses = append(s.uses, 0)
	}
	return id
}

// Numbered is a set's labels as class numbers.
type Numbered struct {
	Numbers []int32  // by id
	Classes []string // nil if the labels are bare numbers
	Doubts  []string // sentences for the user
}

// Number lets labels that are all whole numbers stand for themselves, and numbers
// names in byte order. An empty or negative label is [None]. It refuses a label
// that would renumber the others; where says, for the error, where one was first seen.
func (s *Set) Number(where func(id int32) string) (Numbered, error) {
	f := s.inspect()
	if err := f.refusal(where); err != nil {
		return Numbered{}, err
	}
	if len(f.names)+len(f.malformed) == 0 && !f.allVouched {
		n := Numbered{Numbers: make([]int32, s.Len())}
		for id, label := range s.texts {
			n.Numbers[id], _ = wholeNumber(label)
		}
		n.Doubts = f.doubts(n)
		return n, nil
	}
	n := s.numberNames(func(label string) bool { return isNegative(label) && !f.vouched[label] })
	n.Doubts = f.doubts(n)
	return n, nil
}

// NumberFolders numbers all labels in byte order, as torchvision's ImageFolder
// does: "10" comes before "9". What Number refuses is a doubt here.
func (s *Set) NumberFolders() Numbered {
	f := s.inspect()
	n := s.numberNames(func(string) bool { return false })
	n.Doubts = append(f.folderDoubts(n), f.doubts(n)...)
	return n
}

// numberNames makes one class of the spellings of a name. A lone spelling stays as it is.
func (s *Set) numberNames(isNone func(label string) bool) Numbered {
	spelling := map[string]string{}
	key := norm.NFC.String
	for _, label := range s.texts {
		if _, seen := spelling[key(label)]; seen {
			label = key(label)
		}
		if label != "" && !isNone(label) {
			spelling[key(label)] = label
		}
	}
	n := Numbered{Numbers: slices.Repeat([]int32{None}, s.Len())}
	for _, name := range spelling {
		n.Classes = append(n.Classes, name)
	}
	slices.Sort(n.Classes)
	for id, label := range s.texts {
		if name, isClass := spelling[key(label)]; isClass {
			number, _ := slices.BinarySearch(n.Classes, name)
			n.Numbers[id] = int32(number)
		}
	}
	return n
}

// wholeNumber also takes "3.0" and "3.0e+00", as pandas and NumPy write them.
func wholeNumber(label string) (int32, bool) {
	if label == "" || !strings.Contains("+-.0123456789", label[:1]) {
		return None, false
	}
	number, err := strconv.ParseFloat(label, 64)
	digits := strings.Replace(strings.ToLower(label), "e+", "", 1) // "1e5" alone may be a name
	if err != nil || strings.Trim(digits, "+-.0123456789") != "" || number != math.Trunc(number) || math.Abs(number) > math.MaxInt32 {
		return None, false
	}
	return int32(max(number, None)), true
}

func isWhole(label string) bool {
	_, whole := wholeNumber(label)
	return whole
}

func isNegative(label string) bool {
	number, whole := wholeNumber(label)
	return whole && number == None
}
