package labels

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/rqmf/rqmf/internal/base/lazy"
)

// findings sorts a set's labels by what they look like. The lists hold ids.
type findings struct {
	*Set
	numbers   []int32 // that could be class numbers
	signed    []int32 // other whole numbers
	fractions []int32
	lists     []int32
	names     []int32
	missing   []int32 // those of the names that programs write for no value
	malformed []int32

	vouched    map[string]bool
	allVouched bool // and there are some
}

var (
	noValue = []string{
		"NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "None", "null", "NULL", "?", "-", `\N`, "undefined",
		"NAN", "Nan", "Null", "NONE", "--", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#NV",
	}
	// printedValue matches what Python prints for a dict, a tuple or a tensor.
	printedValue = lazy.Regexp(`^(\[.*[,0-9'"\]]|\{.*[:'"]|(tensor|array|np\.\w+)?\(\[?[-0-9'"].*\)$|b'[0-9]+'$)`)
)

func wordsOf(label string) []string {
	return strings.FieldsFunc(label, func(r rune) bool { return r == ' ' || r == ',' || r == ';' || r == '|' })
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
		id, vouched := int32(i), f.vouched[norm.NFC.String(label)]
		number, isPlainNumber := parseNumber(label)
		switch {
		case isNone(label) && !vouched:
			continue
		case isWhole(label):
			f.numbers = append(f.numbers, id)
		case vouched:
			f.names = append(f.names, id)
		case isPlainNumber && isIntegral(number):
			f.signed = append(f.signed, id)
		case isPlainNumber:
			f.fractions = append(f.fractions, id)
		case isList().MatchString(label):
			f.lists = append(f.lists, id)
		case isNoText(label) || printedValue().MatchString(label):
			f.malformed = append(f.malformed, id)
		default:
			if f.names = append(f.names, id); slices.Contains(noValue, label) {
				f.missing = append(f.missing, id)
			}
		}
		f.allVouched = f.allVouched && vouched
	}
	return f
}

// kind returns what the labels are, or an error if they could be either of two.
func (f *findings) kind(where func(id int32) string) (Kind, error) {
	switch {
	case f.Kind != "" || f.allVouched:
		return cmp.Or(f.Kind, Class), nil
	case f.lists != nil:
		return Multi, nil
	case f.fractions != nil && len(f.names)-len(f.missing) < len(f.fractions):
		return Number, nil
	case f.signed != nil && len(f.names) == len(f.missing):
		return "", fmt.Errorf("%s has the label %s, which may be a number or a class; give --label-kind number, or --label-kind class",
			where(f.signed[0]), f.Text(f.signed[0]))
	}
	id := int32(f.likeSeveral())
	switch {
	case id < 0 || f.vouched[f.Text(id)] || slices.Contains(f.malformed, id):
		return Class, nil
	case isNumber(f.Text(id)):
		return "", fmt.Errorf("%s has the label %q, which may be a fraction or two classes; give --label-kind number, or --label-kind multi", where(id), f.Text(id))
	}
	return "", fmt.Errorf("%s has the label %.80q, which may be several classes or one; give --label-kind multi, or --label-kind class", where(id), f.Text(id))
}

// refusal finds what would pass for a class name and was not meant so. One such
// label would silently renumber all the others.
func (f *findings) refusal(where func(id int32) string) error {
	const few, large = 2, 1 << 20
	const ifMeant = "give --label-kind class, or list the classes with --classes"
	unnumbered := func(id int32) bool { return !isWhole(strings.Split(f.Text(id), " ")[0]) }
	isLarge := func(id int32) bool { number, _ := wholeNumber(f.Text(id)); return number >= large }
	odd := slices.Concat(f.lists, f.fractions, f.signed)
	switch {
	case f.allVouched:
	case f.malformed != nil:
		return fmt.Errorf("%s: the label %.80q is neither a class, a list of classes nor a number; --label-column picks another column, and --no-labels stores none",
			where(f.malformed[0]), f.Text(f.malformed[0]))
	case f.Kind == Class:
	case odd != nil:
		return fmt.Errorf("%s has the label %.80q among classes; if it is one, %s", where(odd[0]), f.Text(odd[0]), ifMeant)
	case f.names != nil && f.numbers != nil && (len(f.numbers) >= len(f.names) || len(f.numbers) <= few): // the digits beside the letters are neither
		return fmt.Errorf("%s has the label %q, and %s the number %s; use numbers or names throughout, and leave a missing label empty; if both are classes, %s",
			where(f.names[0]), f.Text(f.names[0]), where(f.numbers[0]), f.Text(f.numbers[0]), ifMeant)
	case f.missing != nil:
		return fmt.Errorf("%s has the label %q, which would be a class and renumber the others; leave a missing label empty, or if it is a class, %s",
			where(f.missing[0]), f.Text(f.missing[0]), ifMeant)
	case f.joined && f.names != nil && !slices.ContainsFunc(f.names, unnumbered):
		return fmt.Errorf("%s: the label %q is a number and a name; keep one, or give --label-column", where(f.names[0]), f.Text(f.names[0]))
	case f.names == nil && slices.ContainsFunc(f.numbers, isLarge):
		id := f.numbers[slices.IndexFunc(f.numbers, isLarge)]
		return fmt.Errorf("%s has the label %s, for which a model would need as many outputs; list the classes with --classes to count them from 0, "+
			"or give --label-kind number or --label-kind class", where(id), f.Text(id))
	}
	return nil
}
