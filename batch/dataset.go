package batch

import (
	"bytes"
	"fmt"
	"image"
	"slices"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/store/dataset"
)

// NoLabel is the label of an image that has none.
const NoLabel = -1

// A Dataset reads compressed images by their number, from 0, in the order of
// the inputs. Skipped inputs have no number. It is safe for concurrent use.
type Dataset struct{ stored *dataset.Dataset }

// An Entry describes an image of a dataset.
type Entry struct {
	// Name is the input's relative path, with slashes.
	Name          string
	Label         int
	Width, Height int
	// Size is the length of the compressed image in bytes.
	Size int64
}

// Open opens a job's folder in either layout, one of its shards, a folder of
// .rqmf files, or one such file. It refuses a dataset that is unfinished or has
// lost a shard. A damaged image gives an error only when it is read.
func Open(path string) (*Dataset, error) {
	stored, err := dataset.Open(path)
	if err != nil {
		return nil, err
	}
	if err := stored.Incomplete(); err != nil {
		stored.Close()
		return nil, fmt.Errorf("%w; run the compress job again to finish or mend the dataset", err)
	}
	return &Dataset{stored}, nil
}

// Len returns the number of images.
func (d *Dataset) Len() int { return len(d.stored.Images) }

// Classes returns the class names by label, or nil if the labels have none.
func (d *Dataset) Classes() []string {
	if d.stored.Manifest == nil {
		return nil
	}
	return slices.Clone(d.stored.Manifest.Classes)
}

// Entry describes image i without reading it.
func (d *Dataset) Entry(i int) Entry {
	m := d.stored.Images[i]
	e := Entry{Name: m.Name, Label: NoLabel, Width: m.Width, Height: m.Height, Size: m.Length}
	if m.Labelled {
		e.Label = m.Label
	}
	return e
}

// Bytes returns image i as it is stored, for package codec, once its checksum is found to match.
func (d *Dataset) Bytes(i int) ([]byte, error) {
	m := d.stored.Images[i]
	data, err := m.Read(nil)
	if err == nil {
		_, err = codec.ReadHeader(data)
	}
	if err != nil {
		return nil, m.Blame(err)
	}
	return data, nil
}

// Image decodes image i, as [codec.Decode] does.
func (d *Dataset) Image(i int) (image.Image, error) {
	data, err := d.Bytes(i)
	if err != nil {
		return nil, err
	}
	img, err := codec.Decode(bytes.NewReader(data))
	if err != nil {
		return nil, d.stored.Images[i].Blame(err)
	}
	return img, nil
}

// Close closes the dataset's files. No read may be in progress.
func (d *Dataset) Close() error {
	d.stored.Close()
	return nil
}
