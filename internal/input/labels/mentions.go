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
			if piece := bytes.Trim(pieces.Bytes(), " \t:,{}[]"); len(piece) > 0 && len(piece) < maxNameBytes {
				found = x.isNamedIn(string(piece), afterKey)
				afterKey = len(piece) < len("image_file_name_") && bytes.Contains(piece, []byte("im")) && isImageHeading(string(piece))
			}
		}
		return pieces.Err()
	})
	return found, err
}

// cutPiece gives the strings of JSON, the values of XML, and the lines of other text.
func cutPiece(data []byte, atEnd bool) (int, []byte, error) {
	if end := bytes.IndexAny(data, "\"<>\r\n"); end >= 0 {
		return end + 1, data[:end], nil
	} else if len(data) > 0 && (atEnd || len(data) > maxNameBytes) {
		return len(data), data, nil
	}
	return 0, nil, nil
}

// isNamedIn takes a name without an extension only if it is distinctive, or expected.
func (x *Index) isNamedIn(piece string, expected bool) bool {
	if strings.Contains(piece, `\u`) {
		_ = json.Unmarshal([]byte(`"`+piece+`"`), &piece) // or else it stays as it is
	}
	if piece = html.UnescapeString(piece); !expected && strings.Trim(piece, "0123456789.,- []") == "" && strings.ContainsAny(piece, ".,") {
		return false // most of a file of annotations is such numbers
	}
	if (expected || isDistinctive(piece)) && x.find(tidy(piece)).misfit != noFit {
		return true
	}
	for word := range strings.FieldsFuncSeq(piece, func(r rune) bool { return strings.ContainsRune(" \t,;|#'=()", r) }) {
		if len(word) < len(piece) && hasExtension(word) && x.find(tidy(word)).misfit != noFit {
			return true
		}
	}
	return false
}

// isDistinctive reports whether text would hardly be an image's name by chance, as 7 or "cat" may be.
func isDistinctive(text string) bool {
	const long = 6
	return hasExtension(text) || len(text) >= long && (strings.ContainsFunc(text, unicode.IsDigit) || strings.Contains(text, "/"))
}
