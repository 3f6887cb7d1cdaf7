package list

import (
	"context"
	"fmt"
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
		content, err := readKept(reader, k, info.Path)
		if err != nil {
			return err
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

// ReadKept returns the content of a file that the inputs have.
func (in *Inputs) ReadKept(reader *source.Reader, file shard.KeptFile) ([]byte, error) {
	content, err := readKept(reader, in.keptFrom[file], string(file.Name))
	if err == nil && shard.NewKeptFile(string(file.Name), content) != file {
		err = fmt.Errorf("%s changed while the job ran; restore it, or choose another folder", file.Name)
	}
	return content, err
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
