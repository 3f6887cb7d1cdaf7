// Package dataset reads what a job wrote, and as much of it as damage has left.
package dataset

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/internal/store/shard"
)

const (
	// maxOpenShards stays under the usual limits on open files.
	maxOpenShards = 200
	// loaders hides the latency of a network file system.
	loaders = 16
)

// A Dataset is a folder that a job wrote, one of its shards, a folder of rqmf
// files, or one such file. It is safe for concurrent use.
type Dataset struct {
	Manifest *shard.Manifest // nil unless it is a job's folder
	Single   bool            // it is one image's file
	Shards   []*Shard
	Images   []Image

	manifestSize  int64
	manifestFault error
}

// An Image is a slot that holds one.
type Image struct {
	*shard.Entry
	Shard *Shard
}

// Read returns the image's bytes, unchecked, in buf's memory if that is large enough.
func (m Image) Read(buf []byte) ([]byte, error) { return m.Shard.ReadImage(m.Entry, buf) }

// Blame returns err as a fault of the image.
func (m Image) Blame(err error) error { return m.Shard.Blame(m.Entry, err) }

// Open reads the indexes of the dataset at path. Damage is not an error: see [Dataset.Faults].
func Open(path string) (*Dataset, error) {
	d := &Dataset{}
	info, err := os.Stat(path)
	switch {
	case err != nil:
	case info.IsDir():
		err = d.openFolder(path)
	case filepath.Base(path) == shard.ManifestName:
		err = d.openFolder(filepath.Dir(path))
	default:
		err = d.openFile(path)
	}
	if err != nil {
		d.Close()
		return nil, fmt.Errorf("%s: %w", path, oserr.Cause(err))
	}
	for _, s := range d.Shards {
		for i := range s.Entries {
			if s.Entries[i].Status == shard.OK {
				d.Images = append(d.Images, Image{&s.Entries[i], s})
			}
		}
	}
	return d, nil
}

// ReadManifest reads the manifest in folder. Its errors do not name the file.
func ReadManifest(folder string) (m *shard.Manifest, size int64, err error) {
	data, err := readFile(filepath.Join(folder, shard.ManifestName), nil)
	if err != nil {
		return nil, 0, oserr.Cause(err)
	}
	m, err = shard.ParseManifest(data)
	return m, int64(len(data)), err
}

func (d *Dataset) openFile(path string) error {
	head, err := ReadHead(path)
	switch {
	case err != nil:
		return err
	case bytes.HasPrefix(head[min(len(head), 257):], []byte("ustar")) || filepath.Ext(path) == ".tar":
		d.Shards = []*Shard{loadShard(path, shard.Shards)}
		if s := d.Shards[0]; s.State == Foreign {
			return errors.Unwrap(s.Fault)
		}
	case IsImage(head) || hasImageExt(path):
		folder, name := filepath.Split(path)
		d.Single, d.Shards = true, []*Shard{looseShard(folder, []string{name})}
	default:
		return errors.New("it is not an rqmf image, shard or dataset")
	}
	return nil
}

func (d *Dataset) openFolder(folder string) (err error) {
	d.Manifest, d.manifestSize, err = ReadManifest(folder)
	if errors.Is(err, shard.ErrNewer) {
		return err
	} else if err != nil {
		return d.openWithoutManifest(folder, err)
	}
	d.load(d.Manifest.Shards, func(k int) *Shard { return LoadShard(folder, d.Manifest, k) })
	if d.Manifest.Layout == shard.Files && len(d.Faults()) > 0 {
		return d.addLooseFiles(folder)
	}
	return nil
}

func (d *Dataset) openWithoutManifest(folder string, cause error) error {
	children, err := os.ReadDir(folder)
	if err != nil {
		return err
	}
	var names []string
	for _, child := range children {
		if _, _, ok := shard.ParseFileName(child.Name()); ok {
			names = append(names, child.Name())
		}
	}
	d.load(len(names), func(i int) *Shard {
		layout, _, _ := shard.ParseFileName(names[i])
		return loadShard(filepath.Join(folder, names[i]), layout)
	})
	if len(names) > 0 {
		if errors.Is(cause, fs.ErrNotExist) {
			cause = errors.New("it is missing")
		}
		d.manifestFault = fmt.Errorf("%s: %w", filepath.Join(folder, shard.ManifestName), cause)
	}
	if err := d.addLooseFiles(folder); err != nil {
		return err
	}
	if len(d.Shards) == 0 {
		return errors.New("it holds no rqmf dataset and no .rqmf files")
	}
	return nil
}

func (d *Dataset) load(count int, load func(i int) *Shard) {
	d.Shards = make([]*Shard, count)
	parallel.Each(count, loaders, func(i int) {
		if d.Shards[i] = load(i); i >= maxOpenShards {
			d.Shards[i].Close()
		}
	})
}

// addLooseFiles adds the rqmf files under folder that no index lists.
func (d *Dataset) addLooseFiles(folder string) error {
	listed := map[string]bool{}
	for _, s := range d.Shards {
		for i := 0; s.Layout == shard.Files && i < len(s.Entries); i++ {
			listed[s.Entries[i].Key+"."+shard.ImageExt] = s.Entries[i].Status == shard.OK
		}
	}
	var names []string
	top := folder + string(filepath.Separator) // so that a link to a folder is followed
	err := filepath.WalkDir(top, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || !hasImageExt(path) || strings.HasPrefix(entry.Name(), ".") {
			return err
		}
		name, err := filepath.Rel(folder, path)
		if name = filepath.ToSlash(name); !listed[name] {
			names = append(names, name)
		}
		return err
	})
	if len(names) > 0 {
		d.Shards = append(d.Shards, looseShard(folder, names))
	}
	return err
}

// looseShard stands in for the index that files do not have.
func looseShard(folder string, names []string) *Shard {
	s := &Shard{Layout: shard.Files, folder: folder, Entries: make([]shard.Entry, len(names))}
	for i, name := range names {
		e := &s.Entries[i]
		*e = shard.Entry{Name: name, Key: strings.TrimSuffix(name, filepath.Ext(name)), Status: shard.OK}
		if file, info, err := openRegular(s.Where(e)); err == nil {
			e.Length, e.Span = info.Size(), info.Size()
			measure(e, file)
			closeRead(file)
		}
	}
	return s
}

func hasImageExt(path string) bool { return strings.EqualFold(filepath.Ext(path), "."+shard.ImageExt) }

// Faults returns what is wrong with the manifest and the shards. Samples are not read.
func (d *Dataset) Faults() []error {
	var faults []error
	if d.manifestFault != nil {
		faults = append(faults, d.manifestFault)
	}
	for _, s := range d.Shards {
		if s.Fault != nil {
			faults = append(faults, s.Fault)
		}
	}
	return faults
}

// Incomplete returns the first fault that may have cost an image, or nil.
func (d *Dataset) Incomplete() error {
	for _, s := range d.Shards {
		if s.State != Sound && s.State != Unindexed && d.manifestFault == nil {
			return s.Fault
		}
	}
	return d.manifestFault
}

// Totals adds up the dataset.
func (d *Dataset) Totals() Totals {
	t := Totals{DiskBytes: d.manifestSize}
	for _, s := range d.Shards {
		t.Add(s.Layout, s.Entries, s.Size)
	}
	return t
}

// Close closes the dataset's files.
func (d *Dataset) Close() {
	for _, s := range d.Shards {
		s.Close()
	}
}
