package labels

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/rqmf/rqmf/internal/base/lazy"
)

var jsonNumber = lazy.Regexp(`^-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][-+][0-9]+)?$`)

// numberIn returns a cell as a number of JSON, "null" if it has no value, or else "". An id such as 007 is no number.
func (t *Table) numberIn(cell string) string {
	if t.separator == ';' && !withThousands().MatchString(cell) {
		cell = strings.Replace(cell, ",", ".", 1)
	}
	switch {
	case cell == "" || slices.Contains(noValue, cell):
		return "null"
	case jsonNumber().MatchString(cell):
		return cell
	}
	return ""
}

// Fields returns the titles of the columns other than the name, and the label if that was taken. each
// passes put their values in every row that names an image, as a JSON array.
func (t *Table) Fields(labelTaken bool) (titles []string, each func(put func(image int, values []byte) error) error) {
	var columns []int
	for column, title := range t.header.titles {
		if column == t.nameColumn || labelTaken && column == t.labelColumn || isRowNumberHeading(title) || !t.isFilled(column) || t.separator == ' ' && !t.even {
			continue
		}
		if slices.Contains(titles, title) {
			title += "." + strconv.Itoa(column+1)
		}
		titles, columns = append(titles, title), append(columns, column)
	}
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	values := make([]any, len(columns))
	return titles, func(put func(image int, values []byte) error) error {
		if err := CheckText("the header", strings.Join(titles, ",")); err != nil {
			return err
		}
		_, err := t.eachRow(func(r row) (err error) {
			if len(r.fields) > 2 && len(t.header.titles) == 2 && t.nameColumn == 0 { // a caption with commas and no quotes
				_, rest, _ := strings.Cut(r.text, string(t.separator))
				r.fields = []string{r.fields[0], strings.TrimSpace(rest)}
			}
			if r.raw == nil && len(r.fields) > len(t.header.titles) {
				return fmt.Errorf("line %d has more columns than the header; put quotes around a cell that has a %s", r.number, separatorNames[t.separator])
			}
			for k, column := range columns {
				if values[k], err = t.valueIn(r, column); err != nil {
					return err
				}
			}
			text.Reset()
			err = encoder.Encode(values)
			for i := 0; i < len(r.images) && err == nil; i++ {
				err = put(r.images[i], text.Bytes())
			}
			return err
		}, func(row) {})
		return err
	}
}

func (t *Table) valueIn(r row, column int) (any, error) {
	cell := fieldAt(r.fields, column)
	switch {
	case !utf8.ValidString(cell):
		return nil, CheckText(fmt.Sprint("a cell in line ", r.number), cell)
	case column < len(r.raw):
		return r.raw[column], nil
	case r.raw != nil:
		return nil, nil
	case t.textual[column]:
		return cell, nil
	}
	return json.RawMessage(t.numberIn(cell)), nil
}
