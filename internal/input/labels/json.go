package labels

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/rqmf/rqmf/internal/base/lazy"
)

var startsWithObject = lazy.Regexp(`\A\s*(\[\s*)?\{\s*"`)

// readRecords returns a file's lines. JSON Lines, or an array of objects, gives
// a header of the keys, sorted, and then a line for each object.
func readRecords(text string) ([]line, error) {
	if !startsWithObject().MatchString(text) {
		return readLines(text)
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	if strings.TrimSpace(text)[0] == '[' {
		_, _ = decoder.Token() // is that bracket
	}
	lines, columns := []line{{}}, map[string]int{}
	for number, counted := 1, 0; decoder.More(); {
		start := len(text) - len(strings.TrimLeft(text[decoder.InputOffset():], ", \t\r\n"))
		number, counted = number+strings.Count(text[counted:start], "\n"), start
		var object map[string]json.RawMessage
		if err := decoder.Decode(&object); err != nil {
			return nil, fmt.Errorf("line %d is not a whole JSON object: %w", number, err)
		}
		l := line{text: text[start:decoder.InputOffset()], number: number}
		for _, key := range slices.Sorted(maps.Keys(object)) {
			if _, known := columns[key]; !known {
				columns[key], lines[0].cells = len(columns), append(lines[0].cells, key)
			}
			if len(columns) > maxKeys {
				return nil, errOtherJSON
			}
			l.cells = append(l.cells, make([]string, len(columns)-len(l.cells))...)
			l.cells[columns[key]] = cellOf(object[key])
		}
		lines = append(lines, l)
	}
	if end, err := decoder.Token(); !errors.Is(err, io.EOF) && (end != json.Delim(']') || decoder.More()) || end == nil && strings.TrimSpace(text)[0] == '[' {
		return nil, errors.New("its JSON is cut short or damaged")
	}
	return lines, nil
}

// maxKeys is passed by a map from names to labels, and by no table.
const maxKeys = 500

var errOtherJSON = errors.New(`is JSON or XML, but not one object for each image, such as {"file_name": "a.jpg", "label": 0}; --keep stores other annotations as they are`)

func cellOf(value json.RawMessage) string {
	var text string
	if json.Unmarshal(value, &text) == nil { // as null does too
		return strings.TrimSpace(norm.NFC.String(text))
	}
	const longest = 80 // of a list or an object, which only a message will show
	return string(value[:min(len(value), longest)])
}
