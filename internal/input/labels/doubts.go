package labels

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/rqmf/rqmf/internal/base/lazy"
)

// Doubt returns another reading of classes that could be stored, or "".
func (s *Set) Doubt(classes []string) string {
	if s.Kind == Class || s.inspect().allVouched {
		return ""
	}
	return cmp.Or(s.doubtSerial(), s.doubtCaptions(), doubtSpelling(classes))
}

var hashName = lazy.Regexp(`^[0-9a-fA-F-]{16,}$`)

// doubtSerial finds labels that count the images. A set with one image of each
// class is told from them by the gaps in its numbers, unless it is very large.
func (s *Set) doubtSerial() string {
	const few, many = 20, 2000
	if s.Len() < few || slices.Max(s.uses) > 1 {
		return ""
	}
	var numbers []int
	for _, label := range s.texts {
		stem := strings.TrimRight(label, "0123456789")
		if number, err := strconv.Atoi(label[len(stem):]); err == nil && strings.HasPrefix(s.texts[0], stem) {
			numbers = append(numbers, number)
		}
	}
	inARow := 10*len(numbers) >= 9*s.Len() && 10*len(numbers) >= 9*(slices.Max(numbers)-slices.Min(numbers))
	if !inARow && s.Len() < many && !hashName().MatchString(s.texts[0]) && !hasBoxes(strings.Fields(s.texts[0])) {
		return ""
	}
	return fmt.Sprintf("each of the %d classes, such as %.80q, has one image, so they may be serial numbers", s.Len(), s.texts[0])
}

// isSentence is false for a list of synonyms.
func isSentence(text string) bool {
	const leastWords = 5
	words := slices.DeleteFunc(strings.Fields(text), isNumber)
	return len(words)-2*strings.Count(text, ",") >= leastWords
}

// doubtCaptions finds sentences, of which no two are alike.
func (s *Set) doubtCaptions() string {
	var sentences []string
	for id, label := range s.texts {
		if s.uses[id] == 1 && isSentence(label) {
			sentences = append(sentences, label)
		}
	}
	if s.Len() < 2 || 2*len(sentences) <= s.Len() {
		return ""
	}
	return fmt.Sprintf("classes such as %.80q may be captions", sentences[0])
}

func doubtSpelling(classes []string) string {
	seen := map[string]string{}
	for _, class := range classes {
		key := strings.ToLower(strings.Join(strings.Fields(norm.NFKC.String(strings.TrimSuffix(class, "."))), " "))
		if other, ok := seen[key]; ok && len([]rune(key)) > 1 { // "a" and "A" are two letters
			return fmt.Sprintf("%q and %q may be one class, which must then be spelt in one way", other, class)
		}
		seen[key] = class
	}
	return ""
}

// doubtSplits finds a column that sorts images into splits.
func doubtSplits(classes []string) string {
	if len(classes) < 2 || slices.ContainsFunc(classes, func(class string) bool { return !SplitIn(class).Whole }) {
		return ""
	}
	return fmt.Sprintf("the classes %q may be splits", classes)
}

// likeSeveral returns the id of a label that may be several, as each combination would become a class, or -1.
func (s *Set) likeSeveral() int {
	lists, example := 0, -1
	for id, label := range s.texts {
		words := wordsOf(label)
		allKnown := !slices.ContainsFunc(words, func(word string) bool { _, known := s.ids[word]; return !known })
		switch {
		case len(words) < 2:
		case strings.Contains(label, "|") || s.listed || !slices.ContainsFunc(words, func(word string) bool { return !isNumber(word) }):
			return id
		case allKnown || strings.Contains(label, ";"):
			lists, example = lists+1, id
		}
	}
	if 10*lists < s.Len() {
		return -1
	}
	return example
}
