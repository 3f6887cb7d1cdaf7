package list

import (
	"cmp"
	"context"
	"hash/crc32"

	"github.com/zeebo/xxh3"
	"golang.org/x/sync/errgroup"

	"github.com/rqmf/rqmf/batch/internal/order"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/input/stored"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A Fingerprint is what tells whether a stored sample came from an input. No name, size or time can.
type Fingerprint struct {
	// Original is zero if it is not known, as for an input that cannot be read.
	Original Identity
	// Hash is that of the original too. Earlier releases stored none.
	Hash shard.Hash
	// Read says that the rest is known.
	Read bool
	// Image is the CRC of the input's own bytes, which are not the original's if it is an rqmf image.
	Image   uint32
	Members Members
}

// An Identity stands for the content of an original file.
type Identity struct {
	Size int64
	CRC  uint32
}

// IdentityOf returns that of a slot's original. It is zero if that was out of reach when the slot was mended.
func IdentityOf(e *shard.Entry) Identity {
	if e.SourceCRC == 0 {
		return Identity{}
	}
	return Identity{e.SourceSize, e.SourceCRC}
}

// Members stands for the content of the files that go with an image, in any order.
type Members struct {
	Count int32
	Row   uint64 // stands for its row in a table, which is not counted
	sum   uint64
}

// Add counts a member, unless a job has made it from the image.
func (m *Members) Add(suffix string, data []byte) {
	if shard.IsOwnMember(suffix) {
		return
	}
	hash := xxh3.HashSeed(data, xxh3.HashString(suffix))
	if suffix == shard.RowExt {
		m.Row = hash
	} else {
		m.Count, m.sum = m.Count+1, m.sum+hash
	}
}

// Fingerprints reads the inputs with these ascending numbers, and returns a fingerprint for each.
func (in *Inputs) Fingerprints(ctx context.Context, numbers []int) ([]Fingerprint, error) {
	prints := make([]Fingerprint, len(numbers))
	in.order.Start(order.Checking, len(numbers))
	group, groupCtx := errgroup.WithContext(ctx)
	group.SetLimit(max(in.order.Workers, in.Ahead()))
	reader := in.NewReader(groupCtx)
	defer reader.Close()
	for i := 0; i < len(numbers) && groupCtx.Err() == nil; i++ {
		item, err := reader.Next(numbers[i])
		if err != nil {
			return nil, cmp.Or(group.Wait(), err)
		}
		group.Go(func() error {
			defer in.order.Advance(1)
			content, err := item.Read(nil)
			if source.IsFatal(err) {
				return err
			} else if err == nil && len(content.Image) > 0 {
				prints[i] = fingerprintOf(content)
			}
			if _, facts := stored.Find(in.Listing, numbers[i]); facts.SourceCRC != 0 {
				prints[i].Original, prints[i].Hash = Identity{facts.SourceSize, facts.SourceCRC}, facts.SourceHash
			}
			return nil
		})
	}
	return prints, cmp.Or(group.Wait(), ctx.Err())
}

func fingerprintOf(content source.Content) Fingerprint {
	crc := crc32.ChecksumIEEE(content.Image)
	f := Fingerprint{Original: Identity{int64(len(content.Image)), crc}, Hash: shard.HashOf(content.Image), Read: true, Image: crc}
	for _, extra := range content.Extras {
		f.Members.Add(extra.Suffix, extra.Data)
	}
	return f
}
