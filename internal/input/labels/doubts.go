package labels

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"
)

var (
	splitName = regexp.MustCompile(`(?i)^((seg|img|images?|data|ilsvrc[0-9]+_img)[ _-]?)?(train|training|val|valid|validation|trainval|test|testing|dev|eval|evaluation|pred|holdout)` +
		`([ _-]?(set|data|images|imgs|split|[0-9]+|(?-i:[AB])))?$`)
	wrapperName = regexp.MustCompile(`(?i)^(images?|imgs?|jpegimages|pngimages|jpe?g|png|masks?|annotations?|labels?|data|dataset|rgb|gt|` +
		`ground[ _-]?truths?|segmentations?|segmentation(class|object)|imagesets|leftimg8bit|gtfine|meta)$`)
	shardName = regexp.MustCompile(`(?i)(^|[ _.-])(shard|part|chunk|batch|split|fold|images|imgs|data|train|val|test)[ _.=-]?[0-9]+([ _-]of[ _-][0-9]+)?$`)
	// everyday words are classes of many datasets, and doubtful only in doubtful company.
	everyday = []string{"train", "mask", "image", "label", "pred", "gt", "meta", "data", "dev", "png"}
)

// IsNoClass reports whether a folder's name is that of a split, or of a wrapper such as "images".
func IsNoClass(name string) bool { return splitName.MatchString(name) || wrapperName.MatchString(name) }

// doubts returns what may be wrong with labels that can be stored.
func (f *findings) doubts(n Numbered) (doubts []string) {
	if f.allVouched {
		return nil
	}
	for _, doubt := range []string{doubtNames(n.Classes), f.doubtSerial(), doubtSparse(n), doubtSpelling(n.Classes), doubtLists(n.Classes)} {
		if doubt != "" {
			doubts = append(doubts, doubt)
		}
	}
	return doubts
}

func doubtNames(classes []string) string {
	const many = 20 // among more classes, one odd name is a coincidence
	odd := slices.DeleteFunc(slices.Clone(classes), func(class string) bool { return !IsNoClass(class) })
	telling := slices.ContainsFunc(odd, func(class string) bool { return !slices.Contains(everyday, strings.ToLower(class)) })
	switch {
	case len(classes) > 0 && !slices.ContainsFunc(classes, func(class string) bool { return !shardName.MatchString(class) }):
		return fmt.Sprintf("classes such as %q look like shards; if they are, use --no-labels or --labels", classes[0])
	case len(odd) == 0, len(odd) < len(classes) && (!telling || len(classes) > many && !slices.ContainsFunc(odd, isTellingSplit)):
		return ""
	case slices.ContainsFunc(odd, splitName.MatchString):
		return fmt.Sprintf("the classes %q look like splits; compress each split by itself, or give --labels, --label-column or --no-labels", odd[:min(len(odd), 5)])
	}
	return fmt.Sprintf("the classes %q look like the parts of a dataset; name the folder that holds the classes, or give --keep, --labels or --no-labels", odd[:min(len(odd), 5)])
}

func isTellingSplit(class string) bool {
	return splitName.MatchString(class) && !slices.Contains(everyday, strings.ToLower(class))
}

// doubtSerial finds labels that count the images. A sample with one image of each
// class is told from them by the gaps in its numbers, unless it is very large.
func (f *findings) doubtSerial() string {
	const few, many = 20, 2000
	if f.Len() < few || slices.Max(f.uses) > 1 {
		return ""
	}
	var numbers []int
	for _, label := range f.texts {
		stem := strings.TrimRight(label, "0123456789")
		if number, err := strconv.Atoi(label[len(stem):]); err == nil && strings.HasPrefix(f.texts[0], stem) {
			numbers = append(numbers, number)
		}
	}
	inARow := 10*len(numbers) >= 9*f.Len() && 10*len(numbers) >= 9*(slices.Max(numbers)-slices.Min(numbers))
	if !inARow && f.Len() < many && !hashName.MatchString(f.texts[0]) {
		return ""
	}
	return fmt.Sprintf("each of the %d classes has one image, so they look like serial numbers; if they are, use other labels or --no-labels", f.Len())
}

var hashName = regexp.MustCompile(`^[0-9a-fA-F-]{16,}$`)

// doubtSparse finds ids, for which a model would need millions of outputs.
func doubtSparse(n Numbered) string {
	const large = 1 << 20
	if n.Classes != nil || len(n.Numbers) == 0 || slices.Max(n.Numbers) < large {
		return ""
	}
	return fmt.Sprintf("the label %d is kept as a class number, though there are only %d classes; to count them from 0, list them with --classes",
		slices.Max(n.Numbers), len(n.Numbers))
}

func doubtSpelling(classes []string) string {
	seen := map[string]string{}
	for _, class := range classes {
		key := strings.ToLower(strings.Join(strings.Fields(norm.NFC.String(class)), " "))
		if other, ok := seen[key]; ok && len([]rune(key)) > 1 { // "a" and "A" are two letters
			return fmt.Sprintf("%q and %q are two classes; if they are one, spell them alike", other, class)
		}
		seen[key] = class
	}
	return ""
}

// doubtLists finds images with several labels, whose every combination has become a class.
func doubtLists(classes []string) string {
	isClass := func(word string) bool {
		_, found := slices.BinarySearch(classes, word)
		return found
	}
	lists, example := 0, ""
	for _, class := range classes {
		if words := wordsOf(class); len(words) > 1 && (strings.Contains(class, "|") || !slices.ContainsFunc(words, func(word string) bool { return !isClass(word) })) {
			lists, example = lists+1, class
		}
	}
	if 10*lists < len(classes) || lists == 0 {
		return ""
	}
	return fmt.Sprintf("%q is one class, and looks like several; an image has one label, and --keep stores the file whole", example)
}
