package serve

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"

	"github.com/rqmf/rqmf/batch"
)

// datasets holds the open datasets by path. Each server opens a dataset for
// itself, perhaps long after another listed it for Python, so a read names the
// listing that its index refers to.
type datasets map[string]openDataset

type openDataset struct {
	*batch.Dataset
	listing string
}

type listReply struct {
	Images  int      `json:"images"`
	Classes []string `json:"classes"`
	Listing string   `json:"listing"`
}

// list opens a dataset anew.
func (all datasets) list(path string) (listReply, []byte, error) {
	d, err := batch.Open(path)
	if err != nil {
		return listReply{}, nil, err
	}
	body := labelsAndNames(d.Len(), func(i int) (int, string) {
		entry := d.Entry(i)
		return entry.Label, entry.Name
	})
	sum := sha256.Sum256(body)
	if old, open := all[path]; open {
		_ = old.Close() // it was only read
	}
	all[path] = openDataset{d, hex.EncodeToString(sum[:8])}
	return listReply{d.Len(), d.Classes(), all[path].listing}, body, nil
}

// find returns the dataset at path, if its names and labels are still those of listing.
func (all datasets) find(path, listing string) (*batch.Dataset, error) {
	if d, open := all[path]; !open || d.listing != listing {
		if _, _, err := all.list(path); err != nil {
			return nil, err
		}
	}
	if all[path].listing != listing {
		return nil, fmt.Errorf("%s has changed since it was opened; open it again", path)
	}
	return all[path].Dataset, nil
}

func (all datasets) close() {
	for _, d := range all {
		_ = d.Close() // it was only read
	}
}

func (s *server) read(path string, r request) (imageReply, []byte, error) {
	d, err := s.datasets.find(path, r.Listing)
	if err != nil {
		return imageReply{}, nil, err
	}
	if r.Index < 0 || r.Index >= d.Len() {
		return imageReply{}, nil, fmt.Errorf("%s has %d images, so none at index %d", path, d.Len(), r.Index)
	}
	data, err := d.Bytes(r.Index)
	if err != nil {
		return imageReply{}, nil, err
	}
	reply, pixels, err := s.decode(data, r.RGBA)
	if err != nil {
		err = fmt.Errorf("%s: %s: %w", path, d.Entry(r.Index).Name, err)
	}
	return reply, pixels, err
}
