package labels

import (
	"slices"
	"strings"

	"github.com/rqmf/rqmf/internal/base/lazy"
)

const splitWords = `train|training|trainval|val|valid|validation|dev|test|testing|eval|evaluation|pred|holdout`

var (
	// splitWord finds a split in a name where Hugging Face's datasets does.
	splitWord = lazy.Regexp(`(?i)(?:^|[-._ =/0-9])(` + splitWords + `)(?:[-._ /0-9]|(?-i:[AB])$|$)`)
	splitName = lazy.Regexp(`(?i)^(?:(?:seg|img|images?|data|ilsvrc[0-9]+_img)[ _-]?)?(` + splitWords + `)([ _-]?(set|data|images|imgs|split|[0-9]+|(?-i:[AB])))?$`)
	partName  = lazy.Regexp(`(?i)^(images?|imgs?|jpegimages|pngimages|jpe?g|png|photos|pictures|frames|masks?|annotations?|labels?|data|dataset|rgb|gt|` +
		`ground[ _-]?truths?|segmentations?|segmentation(class|object)|imagesets|leftimg8bit|gtfine|meta|(?-i:[1-9][0-9]{2}[A-Z_]{5})|` +
		`(.*[ _.-])?(shard|chunk|images?|imgs|data|train|val|test)[ _.=-]?[0-9]+([ _-]of[ _-][0-9]+)?)$`)
	// pairName matches the halves of pairs. Any one alone may be a class.
	pairName = lazy.Regexp(`(?i)^(lr|hr|inputs?|targets?|outputs?|sources?|depths?|(camera)?(rgb|seg))$`)
	// everyday words are classes of many datasets, and parts only in the company of parts.
	everyday = []string{"train", "mask", "image", "label", "pred", "gt", "meta", "data", "dev", "png", "frames", "photos", "pictures"}
)

// A Split is the word for one in a name.
type Split struct {
	Name       string // "train", "val" or "test" for any of their spellings; empty if there is none
	Start, End int
	Whole      bool // the name says nothing else
}

// SplitIn finds the first split in a name or a path.
func SplitIn(name string) Split {
	at := splitName().FindStringSubmatchIndex(name)
	whole := at != nil
	if !whole {
		if at = splitWord().FindStringSubmatchIndex(name); at == nil {
			return Split{}
		}
	}
	word := strings.ToLower(name[at[2]:at[3]])
	switch word {
	case "training":
		word = "train"
	case "valid", "validation", "dev":
		word = "val"
	case "testing":
		word = "test"
	}
	return Split{word, at[2], at[3], whole}
}

// IsPart reports whether a folder's name is that of a split, a shard or another part of a dataset, such as "images".
func IsPart(name string) bool { return splitName().MatchString(name) || partName().MatchString(name) }

// IsSurePart is like [IsPart], without the words that are also classes, such as "train".
func IsSurePart(name string) bool {
	return IsPart(name) && !slices.Contains(everyday, strings.ToLower(name))
}

// AreParts reports whether none of some sibling folders can be a class.
func AreParts(names []string) bool {
	return !slices.ContainsFunc(names, func(name string) bool {
		isTwin := func(other string) bool { return AreTwins(name, other) }
		return !IsPart(name) && (len(names) == 1 || !pairName().MatchString(name)) && !slices.ContainsFunc(names, isTwin)
	})
}

// AreTwins reports whether two names differ only in their splits, as DIV2K_train_HR and DIV2K_valid_HR do.
func AreTwins(one, other string) bool {
	a, b := SplitIn(one), SplitIn(other)
	return a.Name != b.Name && a.Name != "" && b.Name != "" && one[:a.Start]+one[a.End:] == other[:b.Start]+other[b.End:]
}
