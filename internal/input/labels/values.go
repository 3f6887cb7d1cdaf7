package labels

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/rqmf/rqmf/internal/base/lazy"
)

// A Kind says what labels are. Its values are those of --label-kind.
type Kind string

// The kinds.
const (
	Class  Kind = "class"
	Multi  Kind = "multi"
	Number Kind = "number"
)

// FormatNumber returns a label of the kind [Number] as it is stored, which is never as a class is.
func FormatNumber(number float64) string {
	text := strconv.FormatFloat(number, 'g', -1, 64)
	if !strings.ContainsAny(text, ".e") {
		text += ".0"
	}
	return text
}

// FormatClasses returns a label of the kind [Multi] as it is stored.
func FormatClasses(classes []int32) string {
	slices.Sort(classes)
	classes = slices.DeleteFunc(slices.Compact(classes), func(class int32) bool { return class == None })
	return strings.ReplaceAll(fmt.Sprint(classes), " ", ",")
}

// parseNumber also takes "3.0e+00", as NumPy writes it. "1e5" alone may be a name.
func parseNumber(label string) (float64, bool) {
	if label = strings.Replace(label, "−", "-", 1); label == "" || strings.Trim(label, "+-.0123456789eE") != "" {
		return 0, false
	}
	number, err := strconv.ParseFloat(label, 64)
	return number, err == nil && (!strings.ContainsAny(label, "eE") || strings.ContainsAny(label[1:], ".+-"))
}

func isIntegral(number float64) bool { return number == math.Trunc(number) }

// wholeNumber returns a class number, or [None] for -1.
func wholeNumber(label string) (int32, bool) {
	number, ok := parseNumber(label)
	if !ok || !isIntegral(number) || number < None || number > math.MaxInt32 {
		return None, false
	}
	return int32(number), true
}

func isWhole(label string) bool {
	_, whole := wholeNumber(label)
	return whole
}

func isNone(label string) bool {
	number, whole := wholeNumber(label)
	return label == "" || whole && number == None
}

var withThousands = lazy.Regexp(`^-?[1-9][0-9]{0,2},[0-9]{3}$`)

// asNumbers takes a decimal comma too, unless each one could part thousands.
func (s *Set) asNumbers(where func(id int32) string) (Numbered, error) {
	n := Numbered{Kind: Number, Values: make([]string, s.Len())}
	commaIsDecimal := slices.ContainsFunc(s.texts, func(label string) bool { return strings.Contains(label, ",") && !withThousands().MatchString(label) })
	for id, label := range s.texts {
		if label == "" || slices.Contains(noValue, label) {
			continue
		}
		if commaIsDecimal {
			label = strings.Replace(label, ",", ".", 1)
		}
		number, err := strconv.ParseFloat(strings.Replace(label, "−", "-", 1), 64)
		if err != nil || math.IsInf(number, 0) || math.IsNaN(number) {
			return n, fmt.Errorf("%s: the label %.80q is no plain number, such as 1234.5; --label-column picks another column", where(int32(id)), s.texts[id])
		}
		n.Values[id] = FormatNumber(number)
	}
	return n, nil
}

// rowSeparator joins the labels that several rows give one image.
const rowSeparator = "\x1f"

var (
	// isList matches a list as JSON, Python and NumPy write it.
	isList   = lazy.Regexp(`(?s)^\[([^\[\]{]*[,'"][^{]*|[-+0-9.e ]*)\]$`)
	listItem = lazy.Regexp(`"(?:[^"\\]|\\.)*"|'[^']*'|[-+.0-9e]+(?:\s|$)|[^,\s][^,]*`)
)

func itemsOf(label, separator string) (items []string) {
	for part := range strings.SplitSeq(label, rowSeparator) {
		found := strings.Split(part, separator)
		if isList().MatchString(part) {
			found = listItem().FindAllString(part[1:len(part)-1], -1)
		}
		for _, item := range found {
			if item = strings.TrimSpace(item); !strings.HasPrefix(item, `"`) || json.Unmarshal([]byte(item), &item) != nil {
				item = strings.Trim(item, "'")
			}
			items = append(items, tidy(item))
		}
	}
	return items
}

// separator returns what parts the classes of a label. A space does only if some word recurs, as it may be part of a name.
func (s *Set) separator() string {
	plain := slices.DeleteFunc(slices.Clone(s.texts), func(label string) bool {
		return isList().MatchString(label) || strings.Contains(label, rowSeparator) || slices.Contains(s.Classes, label)
	})
	for _, mark := range []string{"|", ";", ","} {
		if slices.ContainsFunc(plain, func(label string) bool { return strings.Contains(label, mark) }) {
			return mark
		}
	}
	seen, inRows := map[string]bool{}, slices.ContainsFunc(s.texts, func(label string) bool { return strings.Contains(label, rowSeparator) })
	for word := range strings.FieldsSeq(strings.Join(plain, " ")) {
		if !inRows && (seen[word] || s.listed || isWhole(word) || slices.Contains(s.Classes, word)) {
			return " "
		}
		seen[word] = true
	}
	return rowSeparator
}

// asLists numbers the classes of all labels as [Set.Number] would number single ones.
func (s *Set) asLists(where func(id int32) string) (Numbered, error) {
	items, separator := make([][]string, s.Len()), s.separator()
	for id, label := range s.texts {
		if !isNone(label) {
			items[id] = append([]string{}, itemsOf(label, separator)...)
		}
	}
	expandFlags(items)
	single, firstUse := &Set{Rules: Rules{Classes: s.Classes}}, []int32{}
	for id, list := range items {
		for _, item := range list {
			if int(single.Add(item)) == len(firstUse) {
				firstUse = append(firstUse, int32(id))
			}
		}
	}
	numbered, err := single.inspect().asClasses(func(id int32) string { return where(firstUse[id]) })
	n := Numbered{Kind: Multi, Classes: numbered.Classes, Values: make([]string, s.Len())}
	for id := 0; id < len(items) && err == nil; id++ {
		var classes []int32
		for _, item := range items[id] {
			classes = append(classes, numbered.Numbers[single.ids[item]])
		}
		if items[id] != nil {
			n.Values[id] = FormatClasses(classes)
		}
	}
	return n, err
}

// expandFlags turns lists of one length that have a 0 or a 1 for each class into the places of their ones.
func expandFlags(lists [][]string) {
	length, different := 0, 0
	for _, list := range lists {
		isFlag := func(item string) bool { number, _ := wholeNumber(item); return number == 0 || number == 1 }
		if list != nil && (different > 0 && len(list) != length || slices.ContainsFunc(list, func(item string) bool { return !isFlag(item) })) {
			return
		} else if list != nil {
			length, different = len(list), different+1
		}
	}
	for id := 0; id < len(lists) && (length > 2 || length == 2 && different > 1); id++ {
		for place, flag := range lists[id] {
			if lists[id][place] = ""; strings.HasPrefix(flag, "1") {
				lists[id][place] = strconv.Itoa(place)
			}
		}
	}
}
