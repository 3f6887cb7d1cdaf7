package dataset

import "github.com/rqmf/rqmf/internal/store/shard"

// CardSize returns the bytes of the dataset's card, which [Dataset.Totals] leaves out.
func (d *Dataset) CardSize() int64 {
	if card, err := d.bucket.Stat(shard.CardName); d.Manifest != nil && err == nil {
		return card.Size()
	}
	return 0
}
