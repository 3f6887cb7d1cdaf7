package write

import (
	"bytes"
	"cmp"
	"context"
	"path"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/rqmf/rqmf/batch/internal/pipeline"
	"github.com/rqmf/rqmf/batch/internal/plan"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A store keeps the samples of one shard in one of the layouts.
type store interface {
	// add keeps a sample, and records in e where.
	add(e *shard.Entry, sample shard.Sample) error
	// finish returns the file that holds the index, ready to publish, and its size.
	finish(index []byte) (*bucket.Draft, int64, error)
	// discard removes what was not published.
	discard()
}

func (w *shardWriter) newStore() store {
	file := indexFile{out: w.out, owner: ownerOfShard(w.old.number), name: w.old.Layout.FileName(w.old.number)}
	if w.old.Layout == shard.Shards {
		return &tarStore{indexFile: file}
	}
	s := &fileStore{indexFile: file, old: w.old.Shard, audit: w.audit, folders: folderSet{}}
	s.writes, s.failed = errgroup.WithContext(context.Background())
	s.writes.SetLimit(filesInFlight)
	return s
}

// An indexFile is the file whose appearance finishes a shard. Its draft starts with the first write.
type indexFile struct {
	out         *bucket.Bucket
	owner, name string
	draft       *bucket.Draft
	size        int64
}

func (f *indexFile) write(data []byte) (err error) {
	if f.draft == nil {
		if f.draft, err = f.out.Draft(f.owner, f.name); err != nil {
			return err
		}
	}
	f.size += int64(len(data))
	_, err = f.draft.Write(data)
	return err
}

func (f *indexFile) discard() {
	if f.draft != nil {
		f.draft.Discard()
	}
}

const writeSize = 256 << 10

// A tarStore fills one buffer while the other is being written, as a GPU's results come faster than one goroutine could do both.
type tarStore struct {
	indexFile
	pending, writing bytes.Buffer
	before           int64 // the bytes that come before those pending
	writer           errgroup.Group
}

func (s *tarStore) add(e *shard.Entry, sample shard.Sample) error {
	if err := shard.PlaceInTar(&s.pending, e, sample, s.before+int64(s.pending.Len())); err != nil || s.pending.Len() < writeSize {
		return err
	}
	if err := s.writer.Wait(); err != nil {
		return err
	}
	s.before += int64(s.pending.Len())
	s.pending, s.writing = s.writing, s.pending
	s.pending.Reset()
	s.writer.Go(func() error { return s.write(s.writing.Bytes()) })
	return nil
}

func (s *tarStore) finish(index []byte) (*bucket.Draft, int64, error) {
	end, err := shard.TarEnd(index)
	if err = cmp.Or(s.writer.Wait(), err); err == nil {
		err = s.write(append(s.pending.Bytes(), end...))
	}
	return s.draft, s.size, err
}

func (s *tarStore) discard() {
	_ = s.writer.Wait() // add or finish reports a failure, or another came first
	s.indexFile.discard()
}

// filesInFlight lets the file system sync many files with one write to its journal.
const filesInFlight = 32

// A folderSet has the folders that have gained a name.
type folderSet map[string]bool

func (s folderSet) addAbove(name string) {
	for name != "." {
		name = path.Dir(name)
		s[name] = true
	}
}

func (s folderSet) sync(out *bucket.Bucket) error {
	for folder := range s {
		if err := out.Sync(folder); err != nil {
			return err
		}
	}
	return nil
}

type fileStore struct {
	indexFile
	old     *dataset.Shard
	writes  *errgroup.Group
	failed  context.Context // ends with the first write that fails
	folders folderSet

	// Each file is published as it is written. So once a GPU has a part, files wait for an audit.
	audit        *pipeline.Audit
	waiting      []func() error
	waitingBytes int64
}

func (s *fileStore) add(e *shard.Entry, sample shard.Sample) error {
	if s.failed.Err() != nil {
		return s.writes.Wait()
	}
	shard.PlaceInFiles(e, sample)
	s.folders.addAbove(e.Key)
	for _, member := range sample.Members() {
		s.waiting = append(s.waiting, func() error {
			return s.out.Put(s.owner, e.Key+"."+member.Ext, member.Data, func() (bool, error) { return s.mayReplace(e.Key, member) })
		})
	}
	if s.waitingBytes += sample.Size(); s.audit.Involved() && s.waitingBytes < bytesEachAudit {
		return nil
	}
	return s.writeWaiting()
}

const bytesEachAudit = 8 << 20

func (s *fileStore) writeWaiting() error {
	if err := s.audit.Vouch(); err != nil {
		return err
	}
	for _, write := range s.waiting {
		s.writes.Go(write)
	}
	s.waiting, s.waitingBytes = nil, 0
	return nil
}

// mayReplace lets only a file that rqmf wrote give way to a member.
func (s *fileStore) mayReplace(key string, member shard.Member) (bool, error) {
	name := key + "." + member.Ext
	found, err := s.out.ReadFile(name, nil)
	if err != nil || bytes.Equal(found, member.Data) {
		return false, err
	}
	indexed := slices.ContainsFunc(s.old.Entries, func(e shard.Entry) bool {
		return e.Key == key && e.Status == shard.OK && (member.Ext == shard.ImageExt || slices.Contains(e.Extras, member.Ext))
	})
	if indexed || member.Ext == shard.ImageExt && profile.IsImage(found) {
		return true, nil
	}
	return false, plan.TakenError(s.out.Path(name))
}

func (s *fileStore) finish(index []byte) (*bucket.Draft, int64, error) {
	if err := cmp.Or(s.writeWaiting(), s.writes.Wait()); err != nil {
		return nil, 0, err
	}
	// An index must not outlast a power cut that its files do not.
	if err := s.folders.sync(s.out); err != nil {
		return nil, 0, err
	}
	err := s.write(index)
	return s.draft, s.size, err
}

func (s *fileStore) discard() {
	_ = s.writes.Wait() // finish reports a failure, or another came first
	s.indexFile.discard()
}
