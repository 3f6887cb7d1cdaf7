package batch

import (
	"cmp"
	"context"
	"fmt"
	"path"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// describeKept reads the files that go with the dataset, and says which of the listing's each one is.
// Of those that share a name, equal ones are kept once and the others gain a number.
func (r *run) describeKept(ctx context.Context, l *source.Listing) (files []shard.KeptFile, from map[shard.KeptFile]int, err error) {
	from = map[shard.KeptFile]int{}
	taken, seen := shard.PathSet{}, map[shard.KeptFile]bool{}
	reader := l.NewReader(ctx)
	defer reader.Close()
	for k, info := range l.Files() {
		content, err := readKept(reader, k, info.Path)
		if err != nil {
			return nil, nil, err
		}
		file := shard.NewKeptFile(info.Path, content)
		if seen[file] {
			continue
		}
		seen[file] = true
		name, ending := info.Path, path.Ext(info.Path)
		for n := 2; !taken.Add(shard.SafePath(name)); n++ {
			name = path.Join(path.Dir(info.Path), fmt.Sprintf("%.200s_%d%s", strings.TrimSuffix(path.Base(info.Path), ending), n, ending))
		}
		if name != info.Path {
			r.warn(fmt.Sprintf("two different files are named %s; the later one is kept as %s", info.Path, name))
		}
		file.Name = shard.KeptName(name)
		files, from[file] = append(files, file), k
	}
	return files, from, nil
}

func readKept(reader *source.Reader, k int, name string) ([]byte, error) {
	item, err := reader.NextFile(k)
	if err != nil {
		return nil, err
	}
	content, err := item.Read(nil)
	if err != nil {
		return nil, fmt.Errorf("cannot keep %s: %w", name, err)
	}
	return content.Image, nil
}

// writeKept writes the kept files that are missing or damaged. They come before the shards, which show that the segment is whole.
func (r *run) writeKept(ctx context.Context) error {
	files := r.manifest.Kept
	faults := make([]error, len(files))
	err := parallel.For(len(files), filesInFlight, func(i int) error {
		if _, faults[i] = dataset.KeptFile(r.out, r.manifest, files[i]).Read(); oserr.Passing(faults[i]) {
			return faults[i]
		}
		if _, isInput := r.keptFrom[files[i]]; faults[i] != nil && !isInput {
			return fmt.Errorf("%w, and no input has its content; restore it", faults[i])
		}
		return ctx.Err()
	})
	if err != nil {
		return err
	}
	reader := r.listing.NewReader(ctx)
	defer reader.Close()
	writes, failed := errgroup.WithContext(ctx)
	writes.SetLimit(filesInFlight)
	folders := folderSet{}
	for i := 0; i < len(files) && err == nil && failed.Err() == nil; i++ {
		file, name := files[i], r.manifest.KeptPath(files[i])
		if folders.addAbove(name); faults[i] == nil {
			continue
		}
		var content []byte
		content, err = readKept(reader, r.keptFrom[file], string(file.Name))
		if err == nil && shard.NewKeptFile(string(file.Name), content) != file {
			err = fmt.Errorf("%s changed while the job ran; restore it, or choose another folder", file.Name)
		}
		put := func() error {
			return r.out.Put(ownerOfManifest, name, content, func() (bool, error) { return true, nil })
		}
		switch {
		case err != nil:
		case len(content) > writeSize:
			err = put() // only small files wait in memory
		default:
			writes.Go(put)
		}
	}
	if err := cmp.Or(writes.Wait(), err, ctx.Err()); err != nil {
		return err
	}
	return folders.sync(r.out)
}
