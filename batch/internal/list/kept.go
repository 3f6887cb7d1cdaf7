package list

import (
	"context"
	"fmt"
	"io"
	"path"
	"strings"

	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// describeKept reads the files that go with the dataset. Of those that share a name, equal ones are kept once and the others gain a number.
func (in *Inputs) describeKept(ctx context.Context) error {
	in.keptFrom = map[shard.KeptFile]int{}
	taken, seen := shard.PathSet{}, map[shard.KeptFile]bool{}
	reader := in.NewReader(ctx)
	defer reader.Close()
	for k, info := range in.Files() {
		file, err := copyKept(reader, k, info.Path, io.Discard)
		if err != nil {
			return err
		}
		if seen[file] {
			continue
		}
		seen[file] = true
		name, ending := info.Path, path.Ext(info.Path)
		for n := 2; !taken.Add(shard.SafePath(name)); n++ {
			name = path.Join(path.Dir(info.Path), fmt.Sprintf("%.200s_%d%s", strings.TrimSuffix(path.Base(info.Path), ending), n, ending))
		}
		if name != info.Path {
			in.order.Warnf("two different files are named %s; the later one is kept as %s", info.Path, name)
		}
		file.Name = shard.KeptName(name)
		in.Kept, in.keptFrom[file] = append(in.Kept, file), k
	}
	return nil
}

// HasKept reports whether the inputs have a kept file's name and content.
func (in *Inputs) HasKept(file shard.KeptFile) bool {
	_, has := in.keptFrom[file]
	return has
}

// CopyKept writes the content of a file that the inputs have.
func (in *Inputs) CopyKept(reader *source.Reader, file shard.KeptFile, w io.Writer) error {
	found, err := copyKept(reader, in.keptFrom[file], string(file.Name), w)
	if err == nil && found != file {
		err = fmt.Errorf("%s changed while the job ran; restore it, or choose another folder", file.Name)
	}
	return err
}

func copyKept(reader *source.Reader, k int, name string, w io.Writer) (file shard.KeptFile, err error) {
	content, err := reader.OpenFile(k)
	if err == nil {
		defer content.Close() //nolint:errcheck // it was only read
		file, err = shard.NewKeptFile(name, content, w)
	}
	if err != nil {
		return file, fmt.Errorf("cannot keep %s: %w", name, err)
	}
	return file, nil
}
