package batch

import (
	"cmp"
	"context"
	"fmt"
	"hash/crc32"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/input/stored"
)

// A fingerprint is what a stored sample shows of its input.
type fingerprint struct {
	image       uint32 // the CRC of the stored image
	members     uint32 // the sum of their CRCs, which does not depend on their order
	memberBytes int64
}

func (f *fingerprint) addMember(suffix string, data []byte) {
	f.members += crc32.Update(crc32.ChecksumIEEE([]byte(suffix)), crc32.IEEETable, data)
	f.memberBytes += int64(len(data))
}

// A suspect is a compressed input that may have changed since.
type suspect struct {
	input int
	fingerprint
}

// suspectsIn returns the inputs of a shard that have another size than they had, or are newer
// than the start of the job. The shard itself is too late: it is written after they were read.
func (r *run) suspectsIn(s *survey, first int) (suspects []suspect, err error) {
	since := r.started
	if s.Info != nil && s.Info.ModTime().Before(since) {
		since = s.Info.ModTime() // the manifest was mended
	}
	for slot, print := range s.prints {
		input, e := first+slot, &s.Entries[slot]
		if !s.sound[slot] || e.SourceCRC == 0 { // its input was out of reach then
			continue
		}
		size, doubted := r.listing.Size(input), touchedSince(r.listing, input, since)
		switch from, facts := stored.Find(r.listing, input); {
		case from == nil || facts.SourceCRC == 0:
			memberBytes := r.listing.SampleSize(input) - size
			resized := size != e.SourceSize || from == nil && memberBytes != print.memberBytes
			print.image, doubted = e.SourceCRC, doubted || resized && !r.listing.Estimated(input)
		case facts.SourceCRC != e.SourceCRC:
			return nil, r.changedInput(input)
		case r.copies(input):
			doubted = doubted || size != e.Length
		default:
			print.image = 0 // its bytes are kept nowhere
		}
		if doubted {
			suspects = append(suspects, suspect{input, print})
		}
	}
	return suspects, nil
}

func touchedSince(l *source.Listing, input int, since time.Time) bool {
	return !since.After(l.ModTime(input)) ||
		slices.ContainsFunc(l.Members(input), func(m source.MemberInfo) bool { return !since.After(m.ModTime) })
}

// checkSuspects reads inputs again, to tell an edited file from one that was copied or touched.
func (r *run) checkSuspects(ctx context.Context, suspects []suspect) error {
	inputs := make([]int, len(suspects))
	for i, s := range suspects {
		inputs[i] = s.input
	}
	return r.eachContent(ctx, r.listing, inputs, func(i int, content source.Content) error {
		var now fingerprint
		for _, extra := range content.Extras {
			now.addMember(extra.Suffix, extra.Data)
		}
		switch s := suspects[i]; {
		case s.image != 0 && crc32.ChecksumIEEE(content.Image) != s.image:
			return r.changedInput(s.input)
		case now.members != s.members:
			return r.changed("a caption or another file that goes with "+r.listing.Path(s.input), s.input)
		}
		return nil
	})
}

// eachContent passes use, on several goroutines, those of the inputs that can be read and are not empty.
func (r *run) eachContent(ctx context.Context, l *source.Listing, inputs []int, use func(i int, content source.Content) error) error {
	r.startPhase(Checking, len(inputs))
	group, groupCtx := errgroup.WithContext(ctx)
	group.SetLimit(max(r.Workers, l.Ahead()))
	reader := l.NewReader(groupCtx)
	defer reader.Close()
	for i := 0; i < len(inputs) && groupCtx.Err() == nil; i++ {
		item, err := reader.Next(inputs[i])
		if err != nil {
			return cmp.Or(group.Wait(), err)
		}
		group.Go(func() error {
			defer r.advance(1)
			switch content, err := item.Read(nil); {
			case source.IsFatal(err):
				return err
			case err == nil && len(content.Image) > 0:
				return use(i, content)
			}
			return nil
		})
	}
	return cmp.Or(group.Wait(), ctx.Err())
}

func (r *run) changedInput(input int) error { return r.changed(r.listing.Path(input), input) }

func (r *run) changed(what string, input int) error {
	holder := r.out.Path(r.manifest.Layout.FileName(r.manifest.FirstShard + input/r.manifest.ShardSize))
	return fmt.Errorf("%s has changed since it was compressed; restore it, delete %s to redo that shard, or choose another folder", what, holder)
}
