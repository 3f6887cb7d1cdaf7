package annotation

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/rqmf/rqmf/internal/store/dataset"
)

// Captions returns each image's captions, from the COCO files that have choice in their names.
// It returns nil if no image has any.
func Captions(d *dataset.Dataset, choice string) (all [][]string, _ error) {
	for _, file := range d.Files() {
		if !mayBeCOCO(file.Name, choice) {
			continue
		}
		content, err := file.Read()
		if err != nil {
			return nil, err
		}
		f, err := parseCOCO(bytes.NewReader(content))
		if len(f.captions) == 0 {
			continue
		}
		known, fault := f.match(d, file.Name)
		if err = errors.Join(err, fault); err != nil {
			return nil, fmt.Errorf("%s: %w", file.Name, err)
		}
		for i, m := range known {
			if all == nil {
				all = make([][]string, len(d.Images))
			}
			all[i] = append(all[i], f.captions[m.ID]...)
		}
	}
	return all, nil
}
