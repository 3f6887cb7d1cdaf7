package batch

import (
	"bytes"
	"context"
	"image"
	"io/fs"
	"slices"
	"sync"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
)

// NoLabel is the label of an image that has none.
const NoLabel = -1

// A Dataset reads compressed images by their number, from 0, in the order of
// the inputs. Skipped inputs have no number. It is safe for concurrent use.
type Dataset struct {
	stored     *dataset.Dataset
	classCount func() int
}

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
// .rqmf files, or one such file; the path may be an s3:// URL. It refuses a dataset that is unfinished or has
// lost a shard. A damaged image gives an error only when it is read.
func Open(path string) (*Dataset, error) {
	stored, err := dataset.OpenWhole(context.Background(), path, bucket.Options{Cache: true})
	if err != nil {
		return nil, err
	}
	return &Dataset{stored, sync.OnceValue(func() int { return countClasses(stored) })}, nil
}

// Len returns the number of images.
func (d *Dataset) Len() int { return len(d.stored.Images) }

// Classes returns the class names by label, or nil if the labels have none.
func (d *Dataset) Classes() []string { return slices.Clone(d.stored.Classes()) }

// Entry describes image i without reading it.
func (d *Dataset) Entry(i int) Entry {
	m := d.stored.Images[i]
	e := Entry{Name: m.Name, Label: NoLabel, Width: m.Width, Height: m.Height, Size: m.Length}
	if m.Labelled {
		e.Label = m.Label
	}
	return e
}

// Bytes returns image i as it is stored, for package codec, once its sample is found to match the index.
func (d *Dataset) Bytes(i int) ([]byte, error) {
	m := d.stored.Images[i]
	data, err := m.Read(new([]byte))
	if err == nil {
		_, err = codec.ReadHeader(data)
	}
	if err != nil {
		return nil, m.Blame(err)
	}
	return data, nil
}

// Image decodes image i and turns it upright, as [codec.Decode] does.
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

// ColourProfile returns the ICC profile of image i, or nil if its colours are sRGB.
func (d *Dataset) ColourProfile(i int) ([]byte, error) {
	profile, err := d.stored.Images[i].ColourProfile()
	return slices.Clone(profile), err
}

// OriginalSize returns the size that image i had before a job shrank it. If it
// was not shrunk, or its dataset does not record that, it is the stored size.
func (d *Dataset) OriginalSize(i int) (width, height int) { return d.stored.Images[i].OriginalSize() }

// A Member is a file that was stored exactly with an image, such as its caption or its mask.
type Member struct {
	// Suffix is what follows the key and a dot in a shard, such as "txt" or "mask.png".
	// "rqmf-alpha.png" is the image's alpha, and "rqmf-original" the file that it came from.
	Suffix string
	// Path is the file's relative path among the inputs, with slashes.
	Path string
	Data []byte
}

// Members returns the files that were stored with image i.
func (d *Dataset) Members(i int) ([]Member, error) {
	m := d.stored.Images[i]
	if len(m.Extras) == 0 {
		return nil, nil
	}
	sample, err := m.ReadSample(new([]byte))
	if err != nil {
		return nil, m.Blame(err)
	}
	members := make([]Member, len(sample.Extras))
	for k, extra := range sample.Extras {
		members[k] = Member{extra.Ext, m.MemberPath(k), extra.Data}
	}
	return members, nil
}

// Files returns the names of the files that were kept with the dataset and belong to no image.
func (d *Dataset) Files() []string {
	var names []string
	for _, file := range d.stored.Files() {
		names = append(names, file.Name)
	}
	return names
}

// File returns the content of one of [Dataset.Files].
func (d *Dataset) File(name string) ([]byte, error) {
	if file, known := d.stored.File(name); known {
		return file.Read()
	}
	return nil, &fs.PathError{Op: "read the kept file", Path: name, Err: fs.ErrNotExist}
}

// Close closes the dataset's files. No read may be in progress.
func (d *Dataset) Close() error {
	d.stored.Close()
	return nil
}
