package labels

import (
	"bufio"
	"bytes"
	"encoding/json"
	"html"
	"strings"
	"unicode"
)

// Mentions reports whether a text of any form names one of the images. It reads no further than it must.
func Mentions(text Text, x *Index) (found bool, err error) {
	err = text.read(func(r *bufio.Reader) error {
		pieces, afterKey := bufio.NewScanner(r), false
		pieces.Split(cutPiece)
		for !found && pieces.Scan() {
			has := marksIn(pieces.Bytes())
			// Most of a file of annotations is lists of numbers.
			if isNumbers := has&letter == 0 && has&(dot|comma) != 0; has&(letter|digit) == 0 || isNumbers && !afterKey {
				continue
			}
			piece := bytes.Trim(pieces.Bytes(), " \t:,{}[]")
			found = (afterKey || has&(dot|digit|slash) != 0) && len(piece) < maxNameBytes && x.isNamedIn(string(piece), afterKey)
			afterKey = len(piece) < len("image_file_name_") && bytes.HasPrefix(piece, []byte("im")) && isImageHeading(string(piece))
		}
		return pieces.Err()
	})
	return found, err
}

// The kinds of byte that tell a name from other text.
const (
	letter = 1 << iota
	digit
	dot
	comma
	slash
	ending
)

var marks = func() (kinds [256]uint8) {
	for c := range kinds {
		if c > unicode.MaxASCII || c == '_' || unicode.IsLetter(rune(c)) {
			kinds[c] = letter
		}
	}
	for kind, all := range map[uint8]string{digit: "0123456789", dot: ".", comma: ",", slash: "/", ending: "\"<>\r\n"} {
		for _, c := range all {
			kinds[c] = kind
		}
	}
	return kinds
}()

func marksIn(piece []byte) (all uint8) {
	for _, c := range piece {
		all |= marks[c]
	}
	return all
}

// cutPiece gives the strings of JSON, the values of XML, and the lines of other text.
func cutPiece(data []byte, atEnd bool) (int, []byte, error) {
	for at, c := range data {
		if marks[c] == ending {
			return at + 1, data[:at], nil
		}
	}
	if len(data) > 0 && (atEnd || len(data) > maxNameBytes) {
		return len(data), data, nil
	}
	return 0, nil, nil
}

// isNamedIn takes a name without an extension only if it is distinctive, or expected.
func (x *Index) isNamedIn(piece string, expected bool) bool {
	if strings.Contains(piece, `\u`) {
		_ = json.Unmarshal([]byte(`"`+piece+`"`), &piece) // or else it stays as it is
	}
	piece = html.UnescapeString(piece)
	if (expected || isDistinctive(piece)) && x.mayBeMeant(tidy(piece)) {
		return true
	}
	for word := range strings.FieldsFuncSeq(piece, func(r rune) bool { return strings.ContainsRune(" \t,;|#'=()?", r) }) {
		if len(word) < len(piece) && hasExtension(word) && x.mayBeMeant(tidy(word)) {
			return true
		}
	}
	return false
}

// mayBeMeant also takes a path from before the images were moved, unless it lies in a split that they do not.
func (x *Index) mayBeMeant(name string) bool {
	if x.find(name).misfit != noFit {
		return true
	}
	cut := strings.LastIndexAny(name, `/\`) + 1
	if cut == 0 || !hasExtension(name) {
		return false
	}
	m := x.find(name[cut:])
	if m.misfit != 0 {
		return false
	}
	named, own := SplitIn(strings.ReplaceAll(name[:cut], `\`, "/")).Name, SplitIn(x.images.Name(m.images[0])).Name
	return named == "" || own == "" || named == own
}

// isDistinctive reports whether text would hardly be an image's name by chance, as 7 or "cat" may be.
func isDistinctive(text string) bool {
	const long = 6
	return hasExtension(text) || len(text) >= long && (strings.ContainsFunc(text, unicode.IsDigit) || strings.Contains(text, "/"))
}
