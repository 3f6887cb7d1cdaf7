package labels

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/rqmf/rqmf/internal/base/lazy"
)

var (
	splitName = lazy.Regexp(`(?i)^((seg|img|images?|data|ilsvrc[0-9]+_img)[ _-]?)?(train|training|val|valid|validation|trainval|test|testing|dev|eval|evaluation|pred|holdout)` +
		`([ _-]?(set|data|images|imgs|split|[0-9]+|(?-i:[AB])))?$`)
	wrapperName = lazy.Regexp(`(?i)^(images?|imgs?|jpegimages|pngimages|jpe?g|png|masks?|annotations?|labels?|data|dataset|rgb|gt|` +
		`ground[ _-]?truths?|segmentations?|segmentation(class|object)|imagesets|leftimg8bit|gtfine|meta)$`)
	// pairName matches the halves of pairs. Any one alone may be a class.
	pairName = lazy.Regexp(`(?i)^(lr|hr|inputs?|targets?|outputs?|sources?|depths?|(camera)?(rgb|seg))$`)
	// cameraFolder matches a date, and the likes of 100CANON.
	cameraFolder = lazy.Regexp(`^([0-9]{4}[_-][01][0-9]([_-][0-3][0-9])?|[1-9][0-9]{2}[A-Z_]{5})$`)
	splitWord    = lazy.Regexp(`(?i)(^|[ _.-])(` + strings.Join(splitWords, "|") + `)([ _.-]|$)`)
	splitWords   = strings.Fields("train training val valid validation test testing")
	shardName    = lazy.Regexp(`(?i)(^|[ _.-])(shard|part|chunk|batch|split|fold|images|imgs|data|train|val|test)[ _.=-]?[0-9]+([ _-]of[ _-][0-9]+)?$`)
	// everyday words are classes of many datasets, and doubtful only in doubtful company.
	everyday = []string{"train", "mask", "image", "label", "pred", "gt", "meta", "data", "dev", "png"}
)

// IsNoClass reports whether a folder's name is that of a split, or of a wrapper such as "images".
func IsNoClass(name string) bool {
	return splitName().MatchString(name) || wrapperName().MatchString(name)
}

// doubts returns what may be wrong with labels that can be stored.
func (f *findings) doubts(n Numbered) (doubts []string) {
	if f.allVouched {
		return nil
	}
	for _, doubt := range []string{doubtNames(n.Classes), f.doubtSerial(), f.doubtCaptions(), doubtSparse(n), doubtSpelling(n.Classes), doubtLists(n.Classes)} {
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
	all := func(name *regexp.Regexp) bool {
		return len(classes) > 0 && !slices.ContainsFunc(classes, func(class string) bool { return !name.MatchString(class) })
	}
	splits := namesOfSplits(classes)
	switch {
	case all(shardName()) || all(cameraFolder()):
		return LikeShards(classes[0])
	case splits != nil:
	case len(classes) > 1 && all(pairName()):
		odd = classes
	case len(odd) == 0, len(odd) < len(classes) && (!telling || len(classes) > many && !slices.ContainsFunc(odd, isTellingSplit)):
		return ""
	case slices.ContainsFunc(odd, splitName().MatchString):
		splits = odd
	}
	if splits != nil {
		return fmt.Sprintf("the classes %q look like splits; compress each split by itself, or give --labels, --label-column or --no-labels", splits[:min(len(splits), 5)])
	}
	return fmt.Sprintf("the classes %q look like the parts of a dataset; name the folder that holds the classes, or give --keep, --labels or --no-labels", odd[:min(len(odd), 5)])
}

// LikeShards words the doubt that classes are only batches of files.
func LikeShards(example string) string {
	return fmt.Sprintf("classes such as %q look like shards; if they are, use --no-labels or --labels", example)
}

// namesOfSplits returns classes that differ only in the name of a split, as DIV2K_train_HR and DIV2K_valid_HR do.
func namesOfSplits(classes []string) []string {
	alike, repeated := map[string][]string{}, ""
	for _, class := range classes {
		if rest := splitWord().ReplaceAllString(class, "/"); rest != class {
			if alike[rest] = append(alike[rest], class); len(alike[rest]) > 1 {
				repeated = rest
			}
		}
	}
	return alike[repeated]
}

func isTellingSplit(class string) bool {
	return splitName().MatchString(class) && !slices.Contains(everyday, strings.ToLower(class))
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
	if !inARow && f.Len() < many && !hashName().MatchString(f.texts[0]) {
		return ""
	}
	return fmt.Sprintf("each of the %d classes has one image, so they look like serial numbers; if they are, use other labels or --no-labels", f.Len())
}

var hashName = lazy.Regexp(`^[0-9a-fA-F-]{16,}$`)

// doubtCaptions finds sentences, of which no two are alike. A list of synonyms is none.
func (f *findings) doubtCaptions() string {
	const leastWords = 5
	var sentences []string
	for id, label := range f.texts {
		if f.uses[id] == 1 && len(strings.Fields(label))-2*strings.Count(label, ",") >= leastWords {
			sentences = append(sentences, label)
		}
	}
	if f.Len() < 2 || 2*len(sentences) <= f.Len() {
		return ""
	}
	return fmt.Sprintf("classes such as %.80q look like captions; if they are, use --no-labels, and --keep stores their file whole", sentences[0])
}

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
		key := strings.ToLower(strings.Join(strings.Fields(norm.NFKC.String(strings.TrimSuffix(class, "."))), " "))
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
		words := wordsOf(class)
		if len(words) > 1 && (strings.Contains(class, "|") || !slices.ContainsFunc(words, func(word string) bool { return !isClass(word) })) {
			lists, example = lists+1, class
		}
	}
	if 10*lists < len(classes) || lists == 0 {
		return ""
	}
	return likeSeveral(example)
}

func likeSeveral(class string) string {
	return fmt.Sprintf("%q is one class, and looks like several; an image has one label, and --keep stores the file whole", class)
}
