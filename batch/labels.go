package batch

import (
	"slices"

	"encoding/json"

	"github.com/rqmf/rqmf/batch/internal/plan"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A LabelKind says what a dataset's labels are.
type LabelKind string

// The kinds of label.
const (
	OneClass LabelKind = "class"
	Multi    LabelKind = "multi" // any number of classes
	Number   LabelKind = "number"
)

// LabelKind says what the labels are. Entry.Label is [NoLabel] for any but [OneClass].
func (d *Dataset) LabelKind() LabelKind { return LabelKind(d.stored.LabelKind()) }

// ClassCount returns the number of classes. If they have no names, it is one more than the greatest.
func (d *Dataset) ClassCount() int { return d.classCount() }

func countClasses(d *dataset.Dataset) (count int) {
	if names := d.Classes(); len(names) > 0 {
		return len(names)
	}
	for _, m := range d.Images {
		for _, class := range m.Classes() {
			count = max(count, class+1)
		}
	}
	return count
}

// ClassesOf returns the classes that apply to image i, in rising order.
func (d *Dataset) ClassesOf(i int) []int { return d.stored.Images[i].Classes() }

// Number returns the label of image i, if it has one of the kind [Number].
func (d *Dataset) Number(i int) (number float64, ok bool) {
	m := d.stored.Images[i]
	return m.Number(), m.LabelKind() == shard.Number
}

// Columns returns the fields that image i has from its row in a table or in Parquet, or from its JSON member.
func (d *Dataset) Columns(i int) (map[string]json.RawMessage, error) {
	m := d.stored.Images[i]
	sample, err := m.ReadSample(new([]byte))
	if err != nil {
		return nil, m.Blame(err)
	}
	return shard.Columns(sample.Extras), nil
}

// Findings say what a job made of the files that are no images.
type Findings struct {
	// Fields are the suffixes of members and the columns of tables, and Files are kept with the dataset.
	Fields, Files Names
	// LeftBehind are neither images nor stored.
	LeftBehind Names
	// Notes are sentences about what is right and may not be plain.
	Notes Names
}

// Names counts some texts, and has the first few.
type Names struct {
	Count int
	First [20]string
}

func namesOf(all []string) Names {
	names := Names{Count: len(all)}
	copy(names.First[:], all)
	return names
}

// Known returns the texts in First.
func (n Names) Known() []string { return n.First[:min(n.Count, len(n.First))] }

func findingsOf(p *plan.Plan) Findings {
	in := p.Inputs
	var files []string
	for _, file := range in.Kept {
		files = append(files, string(file.Name))
	}
	f := Findings{namesOf(slices.DeleteFunc(in.Fields(), shard.IsOwnMember)), namesOf(files), namesOf(in.LeftBehind), namesOf(in.Notes)}
	if p.Last().Version < shard.Version {
		f.Fields = Names{} // an earlier release may have stored fewer
	}
	f.LeftBehind.Count = in.PassedOver.NotImages
	return f
}
