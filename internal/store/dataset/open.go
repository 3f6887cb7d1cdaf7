package dataset

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/shard"
)

const (
	// loaders hides the latency of a network.
	loaders = 16
	// mostUnlisted is the most shards that are looked for on a manifest's word alone.
	mostUnlisted = 4096
)

func (d *Dataset) open(name string) error {
	if name == "." || name == shard.ManifestName {
		return d.openFolder()
	}
	head, err := ReadHead(d.bucket, name)
	switch {
	case err != nil:
		return err
	case shard.StartsAsTar(head) || path.Ext(name) == ".tar":
		err = d.load(1, func(int) (*Shard, error) { return loadShard(d.bucket, name, shard.Shards) })
		if err == nil && d.Shards[0].State == Foreign {
			return errors.Unwrap(d.Shards[0].Fault)
		}
		return err
	case profile.IsImage(head) || HasImageExt(name):
		d.Single = true
		return d.addLooseShard([]string{name})
	}
	return errors.New("it is not an rqmf image, shard or dataset")
}

// ReadHead returns up to 512 bytes from the start of a file.
func ReadHead(b *bucket.Bucket, name string) ([]byte, error) {
	file, info, err := b.Open(name)
	if err != nil {
		return nil, oserr.Cause(err)
	}
	defer file.Close() //nolint:errcheck // it was only read
	return io.ReadAll(io.NewSectionReader(file, 0, min(info.Size(), 512)))
}

// HasImageExt reports whether a name ends as those of rqmf images do.
func HasImageExt(name string) bool { return strings.EqualFold(path.Ext(name), "."+shard.ImageExt) }

func (d *Dataset) openFolder() (err error) {
	if d.Chain, err = ReadChain(d.bucket); err != nil {
		return err
	}
	for _, segment := range d.Segments {
		before := len(d.Shards)
		if err := d.loadSegment(segment.Manifest); err != nil {
			return err
		}
		segment.Loaded, d.Manifest = d.Shards[before:], d.Segments[0].Manifest
	}
	if d.Fault != nil {
		if err := d.loadUnclaimedShards(); err != nil {
			return err
		}
	}
	if d.Manifest == nil && len(d.Shards) == 0 {
		d.Fault = nil // it was never a dataset, and may be a folder of images
	}
	if _, damaged := d.Faults(); d.Manifest == nil || d.Manifest.Layout == shard.Files && damaged > 0 && d.Appending == nil {
		err = d.addLooseFiles()
	}
	if err == nil && len(d.Shards) == 0 {
		return errors.New("it holds no rqmf dataset and no .rqmf files; rqmf compress writes those")
	}
	return err
}

func (d *Dataset) loadSegment(m *shard.Manifest) error {
	loadRun := func(first, end int) error {
		return d.load(end-first, func(i int) (*Shard, error) { return LoadShard(d.bucket, m, first+i) })
	}
	if m.EndShard() <= mostUnlisted {
		return loadRun(m.FirstShard, m.EndShard())
	}
	listed, err := ListShards(d.bucket)
	present := listed[m.Layout]
	for k := m.FirstShard; err == nil && k < m.EndShard(); {
		at, found := slices.BinarySearch(present, k)
		end := m.EndShard()
		if found {
			for end = k; end < m.EndShard() && at < len(present) && present[at] == end; at++ {
				end++
			}
			err = loadRun(k, end)
		} else {
			if at < len(present) {
				end = min(end, present[at])
			}
			err = d.addMissingRun(m.Layout, k, end)
		}
		k = end
	}
	return err
}

func (d *Dataset) addMissingRun(layout shard.Layout, first, end int) error {
	s := &Shard{Path: d.bucket.Path(layout.FileName(first)), Layout: layout, further: end - first - 1}
	cause := errMissing
	if s.further > 0 {
		cause = fmt.Errorf("%w, as are all up to %s", cause, layout.FileName(end-1))
	}
	return d.add(s.fail(Missing, cause))
}

// ListShards returns the numbers in the names of a folder's shards and indexes, in order.
func ListShards(b *bucket.Bucket) (map[shard.Layout][]int, error) {
	children, err := b.ReadDir(".")
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	numbers := map[shard.Layout][]int{}
	for _, child := range children {
		if layout, k, ok := shard.ParseFileName(child.Name()); ok {
			numbers[layout] = append(numbers[layout], k)
		}
	}
	for _, list := range numbers {
		slices.Sort(list)
	}
	return numbers, nil
}

// loadUnclaimedShards loads the shards that lie beyond the sound manifests.
func (d *Dataset) loadUnclaimedShards() error {
	listed, err := ListShards(d.bucket)
	for _, layout := range []shard.Layout{shard.Files, shard.Shards} {
		numbers := slices.DeleteFunc(listed[layout], func(k int) bool { return d.Manifest != nil && k < d.Last().EndShard() })
		if err == nil {
			err = d.load(len(numbers), func(i int) (*Shard, error) { return loadShard(d.bucket, layout.FileName(numbers[i]), layout) })
		}
	}
	return err
}

// load adds count shards, a few at a time so that a scan never holds many.
func (d *Dataset) load(count int, load func(i int) (*Shard, error)) error {
	const batch = 4 * loaders
	for first := 0; first < count; first += batch {
		shards := make([]*Shard, min(batch, count-first))
		err := parallel.For(len(shards), d.loaders(), func(i int) (err error) {
			if shards[i], err = load(first + i); err == nil && len(d.Shards)+i >= d.keepOpen {
				shards[i].Close()
			}
			return err
		})
		if err := cmp.Or(err, d.add(slices.DeleteFunc(shards, func(s *Shard) bool { return s == nil })...)); err != nil {
			return err
		}
	}
	return nil
}

func (d *Dataset) loaders() int {
	if d.scarce {
		return 1
	}
	return loaders
}

func (d *Dataset) add(shards ...*Shard) error {
	d.Shards = append(d.Shards, shards...)
	for i := 0; d.visit != nil && i < len(shards); i++ {
		if err := d.visit(d, shards[i]); err != nil {
			return err
		}
		shards[i].Entries = nil
	}
	return nil
}

// addLooseFiles adds the rqmf files in the folder that no index lists.
func (d *Dataset) addLooseFiles() error {
	listed := map[string]bool{}
	for _, s := range d.Shards {
		for i := 0; s.Layout == shard.Files && i < len(s.Entries); i++ {
			listed[s.Entries[i].Key+"."+shard.ImageExt] = s.Entries[i].Status == shard.OK
		}
	}
	var names []string
	err := d.bucket.Walk(".", func(name string, entry fs.DirEntry) error {
		if HasImageExt(name) && !strings.HasPrefix(entry.Name(), ".") && !listed[name] {
			names = append(names, name)
		}
		return nil
	})
	if err != nil || len(names) == 0 {
		return err
	}
	// Every store gives the order of a folder's walk, in which a slash comes before any other byte.
	slices.SortFunc(names, func(a, b string) int {
		return strings.Compare(strings.ReplaceAll(a, "/", "\x00"), strings.ReplaceAll(b, "/", "\x00"))
	})
	return d.addLooseShard(names)
}

// addLooseShard stands in for the index that files do not have.
func (d *Dataset) addLooseShard(names []string) error {
	s := &Shard{Layout: shard.Files, bucket: d.bucket, Entries: make([]shard.Entry, len(names))}
	err := parallel.For(len(names), d.loaders(), func(i int) error {
		e := &s.Entries[i]
		*e = shard.Entry{Name: names[i], Key: strings.TrimSuffix(names[i], path.Ext(names[i])), Status: shard.OK}
		file, info, err := d.bucket.Open(e.Name)
		if err == nil {
			watched := &watchedFile{ReaderAt: file}
			e.Length, e.Span = info.Size(), info.Size()
			measure(e, io.NewSectionReader(watched, 0, e.Length))
			err = errors.Join(watched.failure, file.Close())
		}
		if oserr.Passing(err) {
			return err
		}
		return nil // reading the image reports it
	})
	if err != nil {
		return err
	}
	return d.add(s)
}
