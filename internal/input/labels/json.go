package labels

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/rqmf/rqmf/internal/base/lazy"
)

var startsAsJSON = lazy.Regexp(`\A\s*((\[\s*)?\{\s*"|\[\s*\[\s*")`)

var errOtherJSON = errors.New(`is JSON or XML, but not one object for each image, such as {"file_name": "a.jpg", "label": 0}; ` +
	`such a file in the input is stored with no flag`)

// A jsonTable reads JSON as lines with cells: JSON Lines, an array of objects or of pairs, an
// object that wraps such an array, or a map from names. The keys are its header.
type jsonTable struct {
	index   *Index
	titles  []string
	columns map[string]int

	decoder *json.Decoder
	unseen  bytes.Buffer // what the decoder has read, from the end of the last line on
	offset  int64        // of that end
	number  int          // of the line on which it lies
	yield   func(line) bool
}

var errStopped = errors.New("the caller has enough")

func (j *jsonTable) each(file *bufio.Reader, yield func(line) bool) error {
	var head bytes.Buffer
	isSequence := j.startsWithRow(io.TeeReader(io.LimitReader(file, 2*lookAhead), &head))
	j.unseen.Reset()
	j.decoder, j.offset, j.number, j.yield = json.NewDecoder(io.TeeReader(io.MultiReader(&head, file), &j.unseen)), 0, 1, yield
	var err error
	if isSequence {
		err = j.rows("")
	} else if start, _ := j.decoder.Token(); start == json.Delim('[') { // startsAsJSON has seen it
		err = j.array("")
	} else {
		err = j.object()
	}
	if errors.Is(err, errStopped) {
		return nil
	} else if _, end := j.decoder.Token(); err == nil && !errors.Is(end, io.EOF) {
		return errCutJSON
	}
	return err
}

var errCutJSON = errors.New("its JSON is cut short or damaged")

// startsWithRow reports whether the first value is an object that others follow, or that names an image.
func (j *jsonTable) startsWithRow(head io.Reader) bool {
	var first map[string]json.RawMessage
	decoder := json.NewDecoder(head)
	return decoder.Decode(&first) == nil && (decoder.More() || slices.ContainsFunc(slices.Collect(maps.Values(first)), func(value json.RawMessage) bool {
		return j.isName(cellOf(value)) && !slices.ContainsFunc(slices.Collect(maps.Keys(first)), j.isName)
	}))
}

func (j *jsonTable) isName(text string) bool {
	return hasExtension(text) || j.index.find(text).misfit != noFit
}

func (j *jsonTable) object() error {
	for first := true; j.decoder.More(); first = false {
		token, err := j.decoder.Token()
		key, _ := token.(string)
		switch {
		case err != nil:
			return errCutJSON
		case first && !j.isName(key):
			if start, _ := j.decoder.Token(); start != json.Delim('[') {
				return errOtherJSON
			} else if err = j.array(key); err == nil && j.decoder.More() {
				return errOtherJSON
			}
		default:
			name, _ := json.Marshal(key) // a string cannot fail
			err = j.row(name, "")
		}
		if err != nil {
			return err
		}
	}
	return j.leave()
}

func (j *jsonTable) array(title string) error {
	if err := j.rows(title); err != nil {
		return err
	}
	return j.leave()
}

func (j *jsonTable) leave() error {
	if _, err := j.decoder.Token(); err != nil {
		return errCutJSON
	}
	return nil
}

func (j *jsonTable) rows(title string) (err error) {
	for err == nil && j.decoder.More() {
		err = j.row(nil, title)
	}
	return err
}

// row reads the next value, which may be what a map has for a name. title is that of the second half of a pair.
func (j *jsonTable) row(name json.RawMessage, title string) error {
	var value json.RawMessage
	if err := j.decoder.Decode(&value); err != nil {
		blanks := j.unseen.Len() - len(bytes.TrimLeft(j.unseen.Bytes(), ", \t\r\n"))
		return fmt.Errorf("line %d is not a whole JSON object: %w", j.number+bytes.Count(j.unseen.Next(blanks), []byte{'\n'}), err)
	}
	j.number += bytes.Count(j.unseen.Next(int(j.decoder.InputOffset()-j.offset)), []byte{'\n'})
	j.offset = j.decoder.InputOffset()
	l := line{text: string(value), number: j.number - bytes.Count(value, []byte{'\n'})}
	var object map[string]json.RawMessage
	var pair []json.RawMessage
	switch {
	case json.Unmarshal(value, &object) == nil && object != nil:
	case name != nil:
		object = map[string]json.RawMessage{title: value}
	case json.Unmarshal(value, &pair) == nil && len(pair) == 2:
		name, object = pair[0], map[string]json.RawMessage{title: pair[1]}
	default:
		return errOtherJSON
	}
	if name != nil {
		j.setCell(&l, "file name", name)
	}
	for _, key := range slices.Sorted(maps.Keys(object)) {
		const maxKeys = 500 // passed by a map from names, and by no table
		if j.setCell(&l, key, object[key]); len(j.titles) > maxKeys {
			return errOtherJSON
		}
	}
	// A wrapped array without text, such as COCO's boxes, is not worth reading to its end.
	if title != "" && !slices.ContainsFunc(l.raw, func(value json.RawMessage) bool { return bytes.HasPrefix(value, []byte{'"'}) }) {
		return errOtherJSON
	} else if l.cells != nil && !j.yield(l) {
		return errStopped
	}
	return nil
}

func (j *jsonTable) setCell(l *line, key string, value json.RawMessage) {
	if _, known := j.columns[key]; !known {
		j.columns[key], j.titles = len(j.titles), append(j.titles, key)
	}
	lacking := len(j.titles) - len(l.cells)
	l.cells, l.raw = append(l.cells, make([]string, lacking)...), append(l.raw, make([]json.RawMessage, lacking)...)
	l.cells[j.columns[key]], l.raw[j.columns[key]] = cellOf(value), value
}

func cellOf(value json.RawMessage) string {
	var text string
	if !utf8.Valid(value) { // which package json would hide
		return strings.Trim(string(value), `"`)
	} else if json.Unmarshal(value, &text) == nil { // as null does too
		return strings.TrimSpace(tidy(text))
	}
	return string(value)
}
