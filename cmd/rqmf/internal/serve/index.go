package serve

import (
	"bufio"
	"context"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"math"

	"github.com/rqmf/rqmf/batch"
	"github.com/rqmf/rqmf/cmd/rqmf/internal/annotation"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// An indexHead describes the index that it ends. JSON holds only valid Unicode,
// so paths are bytes.
type indexHead struct {
	Classes   []string        `json:"classes"`
	Addresses [][]byte        `json:"addresses"` // of the shards
	Files     [][]byte        `json:"files"`     // the names of those kept with the dataset
	LabelKind shard.LabelKind `json:"labelKind"`
	Members   []*member       `json:"members"`
	// Sections has the start and end of each part of the index.
	Sections map[string][2]int `json:"sections"`
}

// A member is a suffix that some samples have.
type member struct {
	Suffix []byte `json:"suffix"`
	Mask   []byte `json:"mask"` // its name, if it is one
	Row    int    `json:"row"`  // of the first image that has it
}

func listMembers(d *dataset.Dataset) (members []*member) {
	bySuffix := map[string]*member{}
	for row, m := range d.Images {
		for _, suffix := range m.Extras {
			if bySuffix[suffix] != nil || shard.IsOwnMember(suffix) {
				continue
			}
			found := &member{Suffix: []byte(suffix), Row: row}
			if name, isMask := annotation.MaskName(suffix); isMask {
				found.Mask = []byte(name)
			}
			bySuffix[suffix], members = found, append(members, found)
		}
	}
	return members
}

func open(ctx context.Context, path string) (*dataset.Dataset, error) {
	d, err := dataset.Open(ctx, path, bucket.Options{Cache: true})
	if err != nil {
		return nil, err
	}
	if err := d.Incomplete(); err != nil {
		d.Close()
		return nil, fmt.Errorf("%w; run the compress job again to finish or mend the dataset", err)
	}
	return d, nil
}

// WriteIndex writes all that Python needs to know of a dataset, as flat arrays
// that its processes can share. A request to read an image carries its address
// and location from here, so no server holds an index.
//
//	names         each image's name and a zero byte
//	locations     each image's location
//	nameEnds      int64: zero, then where each name ends
//	locationEnds  int64: the same for the locations
//	labels        int64; for numbers, float64 with NaN for none
//	classLists    for several classes, the label's text
//	classListEnds int64
//	shards        uint32: the number of the image's address
//	sizes         uint32: the original width and height
//
// The head follows in JSON, and then its length in 8 bytes. Numbers have the machine's byte order.
func WriteIndex(ctx context.Context, out io.Writer, path string) error {
	d, err := open(ctx, path)
	if err != nil {
		return err
	}
	defer d.Close()
	x := indexWriter{Writer: bufio.NewWriterSize(out, 1<<18), images: d.Images}
	x.head = indexHead{Classes: d.Classes(), LabelKind: d.LabelKind(), Members: listMembers(d), Sections: map[string][2]int{}}
	for _, f := range d.Files() {
		x.head.Files = append(x.head.Files, []byte(f.Name))
	}
	x.strings("name", func(dst []byte, m dataset.Image) []byte { return append(append(dst, m.Name...), 0) })
	x.strings("location", func(dst []byte, m dataset.Image) []byte { return m.AppendLocation(dst) })
	x.labels()
	x.section("shards", len(d.Images), func(dst []byte, i int) []byte {
		if s := d.Images[i].Shard; i == 0 || s != d.Images[i-1].Shard {
			x.head.Addresses = append(x.head.Addresses, []byte(s.Address()))
		}
		return binary.NativeEndian.AppendUint32(dst, uint32(len(x.head.Addresses)-1))
	})
	x.section("sizes", len(d.Images), func(dst []byte, i int) []byte {
		width, height := d.Images[i].OriginalSize()
		return binary.NativeEndian.AppendUint32(binary.NativeEndian.AppendUint32(dst, uint32(width)), uint32(height))
	})
	head, err := json.Marshal(x.head)
	if err != nil {
		return err
	}
	x.add(binary.NativeEndian.AppendUint64(head, uint64(len(head))))
	return x.Flush()
}

type indexWriter struct {
	*bufio.Writer
	images  []dataset.Image
	head    indexHead
	written int
}

func (x *indexWriter) add(data []byte) {
	_, _ = x.Write(data) // Flush returns the first error
	x.written += len(data)
}

func (x *indexWriter) labels() {
	for i := 0; i < len(x.images) && x.head.LabelKind == shard.OneClass; i++ {
		x.head.LabelKind = x.images[i].LabelKind() // a lone shard has no manifest to say it
	}
	if x.head.LabelKind == shard.Multi {
		x.strings("classList", func(dst []byte, m dataset.Image) []byte { return append(dst, m.LabelText()...) })
		return
	}
	x.section("labels", len(x.images), func(dst []byte, i int) []byte {
		label, number := batch.NoLabel, math.NaN()
		if m := x.images[i]; m.Labelled && x.head.LabelKind == shard.Number {
			number = m.Number()
		} else if m.Labelled {
			label = m.Label
		}
		if x.head.LabelKind == shard.Number {
			return binary.NativeEndian.AppendUint64(dst, math.Float64bits(number))
		}
		return binary.NativeEndian.AppendUint64(dst, uint64(label))
	})
}

func (x *indexWriter) section(name string, count int, appendItem func(dst []byte, i int) []byte) {
	const alignment, chunk = 8, 1 << 14
	x.add(make([]byte, -x.written&(alignment-1)))
	start := x.written
	var items []byte
	for i := range count {
		if items = appendItem(items, i); len(items) >= chunk || i == count-1 {
			x.add(items)
			items = items[:0]
		}
	}
	x.head.Sections[name] = [2]int{start, x.written}
}

// strings writes a section of strings, one for each image, and a section of their ends.
func (x *indexWriter) strings(name string, appendString func(dst []byte, m dataset.Image) []byte) {
	ends := make([]int, len(x.images)+1)
	x.section(name+"s", len(x.images), func(dst []byte, i int) []byte {
		longer := appendString(dst, x.images[i])
		ends[i+1] = ends[i] + len(longer) - len(dst)
		return longer
	})
	x.section(name+"Ends", len(ends), func(dst []byte, i int) []byte { return binary.NativeEndian.AppendUint64(dst, uint64(ends[i])) })
}
