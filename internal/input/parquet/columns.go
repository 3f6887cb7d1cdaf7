package parquet

import (
	"encoding/json"
	"net/url"
	"path"
	"slices"
	"strconv"
	"strings"

	pq "github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
)

// A Choice picks columns, by header or by number from 1. What is empty must be clear from the file.
type Choice struct {
	Image, Name, Label string
	NoLabels           bool
	// Partitions are the columns that lie in the names of the file's folders.
	Partitions []Partition
}

// A Partition is a column with one value, as Hive and Spark put it in a folder's name: label=cat.
type Partition struct{ Header, Value string }

// PartitionsOf returns those of the folders that directly hold a file.
func PartitionsOf(file string) (found []Partition) {
	for folder := path.Dir(file); ; folder = path.Dir(folder) {
		header, value, isPartition := strings.Cut(path.Base(folder), "=")
		if !isPartition || header == "" {
			return found
		}
		if plain, err := url.PathUnescape(value); value == "__HIVE_DEFAULT_PARTITION__" {
			value = ""
		} else if err == nil {
			value = plain
		}
		found = slices.Insert(found, 0, Partition{header, value})
	}
}

// These headers say what a column is.
var (
	labelHeaders = []string{"label", "labels", "label_id", "class", "class_id", "cls", "target", "category", "category_id"}
	nameHeaders  = []string{"file_name", "filename", "path"}
)

// A feature is what Hugging Face's datasets package records of a column.
type feature struct {
	Type  string   `json:"_type"`
	Names []string `json:"names"`
	// Element is that of a list.
	Element *feature `json:"feature"`
}

// features returns those of the plain columns, and for a list that of its elements.
func (t *Table) features() (map[string]feature, error) {
	var metadata struct {
		Info struct{ Features map[string]json.RawMessage }
	}
	if text, found := t.file.Lookup("huggingface"); found {
		if err := json.Unmarshal([]byte(text), &metadata); err != nil {
			return nil, err
		}
	}
	features := map[string]feature{}
	for header, text := range metadata.Info.Features {
		var f feature
		var list [1]feature // as older versions write one
		switch {
		case json.Unmarshal(text, &list) == nil:
			features[header] = list[0]
		case json.Unmarshal(text, &f) != nil:
		case f.Element != nil:
			features[header] = *f.Element
		default:
			features[header] = f
		}
	}
	return features, nil
}

func (t *Table) chooseColumns(choice Choice) error {
	features, err := t.features()
	if err != nil {
		return err
	}
	t.others = slices.Clone(t.file.Root().Columns())
	t.partitions = slices.DeleteFunc(slices.Clone(choice.Partitions), func(p Partition) bool { return t.file.Root().Column(p.Header) != nil })
	if err := t.chooseImage(choice.Image, features); err != nil {
		return err
	}
	if choice.Name != "" {
		if t.name, err = t.pick("name", choice.Name, nil); err != nil {
			return err
		} else if !isScalar(t.name) {
			return refusef("column %q holds no names; pick another with --name-column", t.name.Name())
		}
	}
	if !choice.NoLabels {
		if err := t.chooseLabel(choice.Label, features); err != nil {
			return err
		}
	}
	// With several such columns, rows go by number, and all of them travel.
	switch named := t.matching(func(c *pq.Column) bool { return isText(c) && isScalar(c) && hasHeader(c, nameHeaders) }); {
	case len(named) != 1 || choice.Name != "":
	case t.name != nil:
		t.spareName = named[0]
	default:
		t.name, err = t.pick("name", "", named)
	}
	return err
}

// imageCandidates prefers what the metadata calls images, and single ones to lists.
func (t *Table) imageCandidates(features map[string]feature) (candidates []*pq.Column) {
	for _, marked := range []bool{true, false} {
		for _, inList := range []bool{false, true} {
			if len(candidates) == 0 {
				candidates = t.matching(func(c *pq.Column) bool {
					return (features[c.Name()].Type == "Image" || !marked && bytesOf(c) != nil) && (elementOf(c) != c) == inList
				})
			}
		}
	}
	return candidates
}

func (t *Table) chooseImage(asked string, features map[string]feature) error {
	candidates := t.imageCandidates(features)
	column, err := t.pick("image", asked, candidates)
	switch {
	case err != nil:
		return err
	case column == nil:
		return refusef("no column holds the bytes of images (it has %s); --image-column picks one that does", headers(t.others))
	case bytesOf(column) == nil:
		return refusef("column %q does not hold the bytes of images; pick another with --image-column", column.Name())
	}
	t.image = bytesOf(column)
	if t.image.MaxRepetitionLevel() > 0 {
		if t.shape = t.image; !elementOf(column).Leaf() && elementOf(column).Column("path") != nil {
			t.shape = elementOf(column).Column("path")
		}
		return nil
	}
	if path := column.Column("path"); path != nil && isScalar(path) {
		t.name = path
	}
	if len(column.Columns()) > 2 || len(column.Columns()) == 2 && t.name == nil {
		t.others = slices.Concat(t.others, slices.DeleteFunc(slices.Clone(column.Columns()),
			func(field *pq.Column) bool { return field == t.image || field == t.name }))
	}
	return nil
}

// chooseLabel passes over a column of structs, which is a field whatever its header.
func (t *Table) chooseLabel(asked string, features map[string]feature) (err error) {
	candidates := t.matching(func(c *pq.Column) bool {
		return elementOf(c).Leaf() && (features[c.Name()].Type == "ClassLabel" || hasHeader(c, labelHeaders))
	})
	if at := slices.IndexFunc(t.partitions, func(p Partition) bool {
		return p.Header == asked || asked == "" && slices.Contains(labelHeaders, strings.ToLower(p.Header))
	}); at >= 0 {
		if asked == "" && len(candidates) > 0 {
			return refusef("the label could be in the column %s, or in the folders' %q; pick one with --label-column", headers(candidates), t.partitions[at].Header)
		}
		t.LabelColumn, t.folderLabel = t.partitions[at].Header, t.partitions[at].Value
		t.partitions = slices.Delete(t.partitions, at, at+1)
		return nil
	}
	if t.label, err = t.pick("label", asked, candidates); t.label == nil {
		return err
	}
	if !elementOf(t.label).Leaf() {
		return refusef("column %q holds no classes or numbers; pick another with --label-column, or add --no-labels", t.label.Name())
	}
	t.LabelColumn, t.LabelsAreLists = t.label.Name(), t.label.Repeated() || !t.label.Leaf()
	if f := features[t.LabelColumn]; f.Type == "ClassLabel" && len(f.Names) > 0 && !isText(elementOf(t.label)) {
		t.Classes = f.Names
	}
	return nil
}

// elementOf returns what a list holds, or any other column itself.
func elementOf(c *pq.Column) *pq.Column {
	if _, isList := logicalType(c).(*format.ListType); !isList || len(c.Columns()) != 1 {
		return c
	} else if c = c.Columns()[0]; wrapsElement(c) {
		return c.Columns()[0]
	}
	return c
}

// wrapsElement holds for the repeated group of a list in all but old files.
func wrapsElement(items *pq.Column) bool {
	return len(items.Columns()) == 1 && items.Name() != "array" && !strings.HasSuffix(items.Name(), "_tuple")
}

// pick takes the column that was asked for, or else the only candidate, out of the others.
func (t *Table) pick(role, asked string, candidates []*pq.Column) (*pq.Column, error) {
	if asked != "" {
		all := t.file.Root().Columns()
		at := slices.IndexFunc(all, func(c *pq.Column) bool { return c.Name() == asked })
		if number, err := strconv.Atoi(asked); at < 0 && err == nil && number <= len(all) {
			at = number - 1
		}
		if at < 0 {
			return nil, refusef("--%s-column %s is none of its columns, which are %s", role, asked, headers(all))
		}
		candidates = all[at : at+1]
	}
	switch len(candidates) {
	case 0:
		return nil, nil
	case 1:
		t.others = slices.DeleteFunc(t.others, func(c *pq.Column) bool { return c == candidates[0] })
		return candidates[0], nil
	}
	return nil, refusef("the %s could be in any of the columns %s; pick one with --%s-column", role, headers(candidates), role)
}

func (t *Table) matching(fits func(*pq.Column) bool) []*pq.Column {
	return slices.DeleteFunc(slices.Clone(t.others), func(c *pq.Column) bool { return !fits(c) })
}

func hasHeader(c *pq.Column, among []string) bool {
	return slices.Contains(among, strings.ToLower(c.Name()))
}

func headers(columns []*pq.Column) string {
	var quoted []string
	for _, c := range columns {
		quoted = append(quoted, strconv.Quote(c.Name()))
	}
	return strings.Join(quoted, ", ")
}

// bytesOf returns the leaf that holds a column's files, or nil.
func bytesOf(c *pq.Column) *pq.Column {
	if c = elementOf(c); !c.Leaf() {
		c = c.Column("bytes")
	}
	if c == nil || !c.Leaf() || c.MaxRepetitionLevel() > 1 || c.Type().Kind() != pq.ByteArray || logicalType(c) != nil {
		return nil
	}
	return c
}

func logicalType(c *pq.Column) format.LogicalTypeValue {
	if annotation := c.Type().LogicalType(); annotation != nil {
		return annotation.Value
	}
	return nil
}

func isText(c *pq.Column) bool { return c.Leaf() && c.Type().Kind() == pq.ByteArray }

// isScalar reports whether a column has one plain number or text in each row.
func isScalar(c *pq.Column) bool {
	if !c.Leaf() || c.MaxRepetitionLevel() > 0 {
		return false
	}
	switch logicalType(c).(type) {
	case nil, *format.StringType, *format.EnumType, *format.IntType, *format.NullType:
		return c.Type().Kind() != pq.FixedLenByteArray && c.Type().Kind() != pq.Int96
	}
	return false
}

func leavesOf(columns ...*pq.Column) (leaves []*pq.Column) {
	for _, c := range columns {
		if c.Leaf() {
			leaves = append(leaves, c)
		}
		leaves = append(leaves, leavesOf(c.Columns()...)...)
	}
	return leaves
}
