package shard

import (
	"encoding/json"
	"maps"
	"strconv"
	"strings"
)

// A LabelKind says what the labels of a dataset are.
type LabelKind string

// The kinds of label. A manifest leaves out OneClass.
const (
	OneClass LabelKind = "class"
	Multi    LabelKind = "multi"
	Number   LabelKind = "number"
)

const (
	// OtherLabelExt is the suffix of a label that is not one class, as readers take [LabelExt] for an integer.
	OtherLabelExt = "rqmf-label.json"
	// RowExt is the suffix of an image's row in a table, as a JSON object.
	RowExt = "row.json"
)

// SetLabel takes a label as JSON: 3, [0,2] or -35.0, or "" for none. It reports whether text is one of those.
func (e *Entry) SetLabel(text string) bool {
	e.Label, e.Labelled, e.otherLabel = 0, text != "", ""
	if text == "" {
		return true
	}
	var err error
	switch {
	case text[0] == '[':
		e.Label, e.otherLabel = -1, text
		for class := range strings.FieldsFuncSeq(strings.TrimSuffix(text[1:], "]"), isComma) {
			if _, err := strconv.ParseUint(class, 10, 31); err != nil {
				return false
			}
		}
	case strings.ContainsAny(text, ".e"):
		e.Label, e.otherLabel = -1, text
		_, err = strconv.ParseFloat(text, 64)
	default:
		e.Label, err = strconv.Atoi(text)
	}
	return err == nil
}

func isComma(r rune) bool { return r == ',' }

// LabelText is the inverse of [Entry.SetLabel].
func (e *Entry) LabelText() string {
	if e.Labelled && e.otherLabel == "" {
		return strconv.Itoa(e.Label)
	}
	return e.otherLabel
}

// LabelKind returns [OneClass] for an entry without a label.
func (e *Entry) LabelKind() LabelKind {
	switch {
	case e.otherLabel == "":
		return OneClass
	case e.otherLabel[0] == '[':
		return Multi
	}
	return Number
}

// Classes returns the classes that apply to the image, in rising order.
func (e *Entry) Classes() (classes []int) {
	if e.LabelKind() == Number {
		return nil
	}
	for class := range strings.FieldsFuncSeq(strings.Trim(e.LabelText(), "[]"), isComma) {
		number, _ := strconv.Atoi(class) // SetLabel has checked it
		classes = append(classes, number)
	}
	return classes
}

// Number returns a label of the kind [Number], or else 0.
func (e *Entry) Number() float64 {
	number, _ := strconv.ParseFloat(e.otherLabel, 64)
	return number
}

// LabelMember returns the suffix under which a shard holds the label.
func (e *Entry) LabelMember() string {
	if e.otherLabel == "" {
		return LabelExt
	}
	return OtherLabelExt
}

// Columns returns the keys of a sample's row, and of its JSON member, in which Parquet's columns travel.
func Columns(extras []Member) map[string]json.RawMessage {
	columns := map[string]json.RawMessage{}
	for _, ext := range []string{"json", RowExt} {
		var object map[string]json.RawMessage
		if member := (Sample{Extras: extras}).Member(ext); member != nil && json.Unmarshal(member, &object) == nil {
			maps.Copy(columns, object)
		}
	}
	return columns
}
