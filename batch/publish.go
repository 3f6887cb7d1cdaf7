package batch

import (
	"errors"
	"fmt"
	"strings"

	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// finishAppend shows readers an appended segment once all its shards are there. Each
// part looks after writing its own, so at least the last to finish sees them all.
func (r *run) finishAppend() error {
	m := r.manifest
	if done, err := r.out.Exists(shard.DoneName(m.Segment)); done || err != nil {
		return err
	}
	for k := m.EndShard() - 1; k >= m.FirstShard; k-- {
		if r.finished[ownerOfShard(k)] {
			continue
		}
		s, err := dataset.LoadShard(r.out, m, k)
		if err != nil {
			return err
		}
		if s.Close(); s.State != dataset.Sound {
			return nil
		}
	}
	// Another part's shard must outlast a power cut if the mark does.
	if err := r.out.Sync("."); err != nil {
		return err
	}
	return r.putAndSync(shard.DoneName(m.Segment), nil, func() (bool, error) { return false, nil })
}

// A rivalAppend is the error for an append whose place another has taken.
type rivalAppend struct {
	out   *bucket.Bucket
	other *shard.Manifest
}

func (e rivalAppend) Error() string {
	m := e.other
	return fmt.Sprintf("%s has an unfinished append of other inputs or flags (%d inputs, %s); let it finish, or run its command again; "+
		"to give it up, delete %s and what it wrote, from %s on",
		e.out.Path("."), m.Inputs, strings.Join(m.Flags(), " "), shard.SegmentName(m.Segment), m.Layout.FileName(m.FirstShard))
}

// lostToFinishedAppend reports whether err comes from a rival append that has ended since, so that planning again will do.
func (r *run) lostToFinishedAppend(err error) bool {
	rival, isRival := errors.AsType[rivalAppend](err)
	if !isRival {
		return false
	}
	done, _ := r.out.Exists(shard.DoneName(rival.other.Segment)) // if it fails, err stands
	return done
}
