// Package labels reads files that describe images, and checks and numbers their labels.
package labels

import (
	"cmp"
	"fmt"
	"slices"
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
	// Kind, if set, settles what the labels are. [Class] also says that doubted ones are meant.
	Kind Kind
}

// A Set collects labels as they are written, from a file, .cls members or folders,
// and checks and numbers them once all are known.
type Set struct {
	Texts
	Rules
	uses   []int // by id
	joined bool  // the labels are the rest of their lines, and not one field
	listed bool  // their column is headed as lists are
}

// Add counts one use of a label, and returns its id.
func (s *Set) Add(label string) int32 {
	id := s.Mention(label)
	s.Count(id)
	return id
}

// Count counts one more use of a label.
func (s *Set) Count(id int32) { s.uses[id]++ }

// Mention is like Add for a class that need not have an image.
func (s *Set) Mention(label string) int32 {
	id := s.Texts.Add(label)
	if int(id) == len(s.uses) {
		s.uses = append(s.uses, 0)
	}
	return id
}

// Numbered is a set's labels as they are stored.
type Numbered struct {
	Kind    Kind
	Numbers []int32  // by id, for the kind [Class]
	Values  []string // by id, for the other kinds; "" for no label
	Classes []string // nil if the labels have no names
}

// Number finds out what the labels are, and refuses those that have two readings.
// where says, for the error, where one was first seen.
func (s *Set) Number(where func(id int32) string) (Numbered, error) {
	for id, label := range s.texts {
		if err := CheckText("the label", label); err != nil && !isNoText(label) {
			return Numbered{}, fmt.Errorf("%s: %w", where(int32(id)), err)
		}
	}
	f := s.inspect()
	switch kind, err := f.kind(where); {
	case err != nil:
		return Numbered{}, err
	case kind == Number:
		return s.asNumbers(where)
	case kind == Multi:
		return s.asLists(where)
	}
	n, err := f.asClasses(where)
	if doubt := s.Doubt(n.Classes); err == nil && s.Kind != Class && !f.allVouched {
		err = doubtful(cmp.Or(doubt, doubtSplits(n.Classes)))
	}
	return n, err
}

// doubtful returns nil for no doubt.
func doubtful(doubt string) error {
	if doubt == "" {
		return nil
	}
	return fmt.Errorf("%s; give --no-labels or another --label-column if so, or --label-kind class if they are meant", doubt)
}

// asClasses lets labels that are all whole numbers stand for themselves, and numbers names in byte order.
func (f *findings) asClasses(where func(id int32) string) (Numbered, error) {
	if err := f.refusal(where); err != nil {
		return Numbered{}, err
	}
	if len(f.names)+len(f.signed)+len(f.fractions)+len(f.lists) > 0 || f.allVouched {
		return f.numberNames(func(label string) bool { return isNone(label) && !f.vouched[label] }), nil
	}
	n := Numbered{Kind: Class, Numbers: make([]int32, f.Len())}
	for id, label := range f.texts {
		n.Numbers[id], _ = wholeNumber(label)
	}
	return n, nil
}

// NumberFolders numbers all labels in byte order, as torchvision's ImageFolder does: "10" comes before "9".
func (s *Set) NumberFolders() Numbered { return s.numberNames(func(string) bool { return false }) }

// numberNames makes one class of the spellings of a name. A lone spelling stays as it is.
func (s *Set) numberNames(isAbsent func(label string) bool) Numbered {
	spelling := map[string]string{}
	key := norm.NFC.String
	for _, label := range s.texts {
		if _, seen := spelling[key(label)]; seen {
			label = key(label)
		}
		if label != "" && !isAbsent(label) {
			spelling[key(label)] = label
		}
	}
	n := Numbered{Kind: Class, Numbers: slices.Repeat([]int32{None}, s.Len())}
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
