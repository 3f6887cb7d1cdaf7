package annotation

import (
	"bytes"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// placeKey finds a word for a place in a picture, as a key of JSON or YAML, a tag or an attribute of XML, or a table's heading.
var placeKey = sync.OnceValue(func() *regexp.Regexp {
	const words = `(?:[a-z]+[_ -])?(?:b?box|boxes|bboxes|bndbox|box2d|rect|roi|polygons?|poly2d|contours?|segmentation|rle|encodedpixels|mask|` +
		`(?:key)?points?|kpts|landmarks?|joints|coords|coordinates|vertices|[xy]_?(?:min|max|\d+|cent(?:er|re)|tl|br)?)`
	return regexp.MustCompile(`(?im)["']` + words + `["']\s*:|<` + words + `[\s>]|\s` + words + `="|^\s*` + words + `:|\A(?:.*[,;\t])?"?` + words + `"?\s*(?:[,;\t]|$)`)
})

// FitsAnyScale reports whether a file that describes images holds nothing that is measured in their pixels, as
// captions, scores and YOLO's fractions do not. What it cannot read might.
func FitsAnyScale(name string, content []byte) bool {
	text, isText := Text(content)
	if !isText {
		return false
	}
	if ext := strings.ToLower(path.Ext(name)); ext != ".txt" && ext != ".caption" && placeKey().Match(text) {
		return false
	}
	return !hasPixelNumbers(text)
}

// hasPixelNumbers looks for a line with four numbers in a row, of which one besides the first is no fraction.
func hasPixelNumbers(text []byte) bool {
	const overshoot = 2
	isGap := func(r rune) bool { return strings.ContainsRune(" \t,;[]()\"\r", r) }
	for line := range bytes.Lines(text) {
		var run []float64
		for word := range bytes.FieldsFuncSeq(bytes.TrimSuffix(line, []byte("\n")), isGap) {
			number, err := strconv.ParseFloat(string(word), 64)
			if run = append(run, number); err != nil {
				run = run[:0]
			} else if len(run) >= 4 && slices.Max(run[max(len(run)-4, 1):]) > overshoot {
				return true
			}
		}
	}
	return false
}
