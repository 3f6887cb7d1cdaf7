package labels

import (
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/rqmf/rqmf/internal/base/lazy"
)

// findings sorts a set's labels by what they look like. The lists hold ids.
type findings struct {
	*Set
	numbers   []int32 // whole, and not negative
	names     []int32
	malformed []int32 // fractions, several numbers and lists
	missing   []int32 // the names that programs write for no value

	vouched    map[string]bool
	allVouched bool // and there are some
}

var (
	noValue = []string{
		"NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "None", "null", "NULL", "?", "-", `\N`, "undefined",
		"NAN", "Nan", "Null", "NONE", "--", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#NV",
	}
	// inBrackets matches what Python prints for a list or a tensor.
	inBrackets = lazy.Regexp(`^(\[.*[,0-9'"\]]|\{.*[:'"]|(tensor|array|np\.\w+)?\(\[?[-0-9'"].*\)$|b'[0-9]+'$)`)
)

func wordsOf(label string) []string {
	return strings.FieldsFunc(label, func(r rune) bool { return strings.ContainsRune(" ,;|", r) })
}

// isNoText matches a pickle or a binary number, and what is so long that only its start may have been read.
func isNoText(label string) bool {
	const longest = 400
	return len(label) > longest || strings.ContainsFunc(label, func(r rune) bool { return r < ' ' })
}

func (s *Set) inspect() *findings {
	f := &findings{Set: s, vouched: map[string]bool{}, allVouched: len(s.Classes) > 0}
	for _, class := range s.Classes {
		f.vouched[norm.NFC.String(class)] = true
	}
	for i, label := range s.texts {
		id, words, vouched := int32(i), wordsOf(label), f.vouched[norm.NFC.String(label)]
		switch {
		case label == "", isNegative(label) && !vouched:
			continue
		case isWhole(label):
			f.numbers = append(f.numbers, id)
		case !vouched && (isNoText(label) || inBrackets().MatchString(label) || len(words) > 0 && !slices.ContainsFunc(words, func(word string) bool { return !isNumber(word) })):
			f.malformed = append(f.malformed, id)
		default:
			if f.names = append(f.names, id); !vouched && slices.Contains(noValue, label) {
				f.missing = append(f.missing, id)
			}
		}
		f.allVouched = f.allVouched && vouched
	}
	return f
}

const ifMeant = "if it is a class, list the classes with --classes"

// refusal finds what would pass for a class name and was not meant so. One such
// label would silently renumber all the others.
func (f *findings) refusal(where func(id int32) string) error {
	numbered := func(id int32) bool { return isWhole(strings.Split(f.Text(id), " ")[0]) }
	switch {
	case f.allVouched:
		return nil
	case len(f.malformed) > 0:
		id := f.malformed[0]
		return fmt.Errorf("%s: the label %.80q is neither one whole number below 2³¹ nor a class name; an image has one label, and --label-column picks another column",
			where(id), f.Text(id))
	case f.isMixed():
		return fmt.Errorf("%s has the label %q, and %s the number %s; use numbers or names throughout, and leave a missing label empty; %s",
			where(f.names[0]), f.Text(f.names[0]), where(f.numbers[0]), f.Text(f.numbers[0]), "if both are class names, list the classes with --classes")
	case len(f.missing) > 0:
		return fmt.Errorf("%s has the label %q, which would be a class and renumber the others; leave a missing label empty, or %s",
			where(f.missing[0]), f.Text(f.missing[0]), ifMeant)
	case f.joined && len(f.names) > 0 && !slices.ContainsFunc(f.names, func(id int32) bool { return !numbered(id) }):
		return fmt.Errorf("%s: the label %q is a number and a name; keep one, or give --label-column", where(f.names[0]), f.Text(f.names[0]))
	}
	return nil
}

// isMixed reports whether names stray among numbers, or numbers among names. The digits beside the letters are neither.
func (f *findings) isMixed() bool {
	const few = 2
	return len(f.names) > 0 && len(f.numbers) > 0 && (len(f.numbers) >= len(f.names) || len(f.numbers) <= few)
}

// folderDoubts words as doubts what would be refused in a file, as folders must keep ImageFolder's numbers.
func (f *findings) folderDoubts(n Numbered) []string {
	const wayOut = "--classes sets the numbers, and --exclude leaves a folder out"
	var moved []int32
	for _, id := range f.numbers {
		if number, _ := wholeNumber(f.Text(id)); number != n.Numbers[id] {
			moved = append(moved, id)
		}
	}
	switch {
	case len(f.Classes) > 0:
		return nil
	case len(moved) > 0:
		return []string{fmt.Sprintf("numbered folders get other numbers, as the classes are counted from 0 in the order of their names: %q is class %d; %s",
			f.Text(moved[0]), n.Numbers[moved[0]], wayOut)}
	case len(f.numbers) == 1 && len(f.names) > 1:
		return []string{fmt.Sprintf("the class %q is the only number among names; %s", f.Text(f.numbers[0]), wayOut)}
	case len(f.missing) > 0:
		return []string{fmt.Sprintf("%q is class %d, and may stand for no label; %s", f.Text(f.missing[0]), n.Numbers[f.missing[0]], wayOut)}
	}
	if id := slices.IndexFunc(f.texts, isNegative); id >= 0 {
		return []string{fmt.Sprintf("%q is class %d, and may stand for no label; %s", f.texts[id], n.Numbers[id], wayOut)}
	}
	return nil
}
