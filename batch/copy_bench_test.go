package batch

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/testimages"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// BenchmarkCopying compares compressing ImageNet photos with merging, relabelling and shuffling the result.
func BenchmarkCopying(b *testing.B) {
	const repeats = 4
	photos, inputs, labels := testimages.Dir(b, "imagenet"), b.TempDir(), new(strings.Builder)
	for n := range repeats {
		check(b, os.Symlink(photos, filepath.Join(inputs, fmt.Sprint("class", n))))
	}
	whole := Job{Inputs: []string{inputs}, Output: b.TempDir()}
	mustRun(b, &whole)
	d := mustOpen(b, whole.Output)
	for i := range d.Len() {
		fmt.Fprintln(labels, d.Entry(i).Name, i%7)
	}
	lists := b.TempDir()
	snapshot{"labels.txt": labels.String()}.plant(b, lists)
	var halves []string
	for _, pattern := range []string{"class[01]/**", "class[23]/**"} {
		half := Job{Inputs: []string{whole.Output}, Output: b.TempDir(), Include: []string{pattern}}
		mustRun(b, &half)
		halves = append(halves, half.Output)
	}
	for _, c := range []struct {
		name string
		job  Job
	}{
		{"compress", whole},
		{"merge", Job{Inputs: halves}},
		{"relabel", Job{Inputs: []string{whole.Output}, Labels: filepath.Join(lists, "labels.txt")}},
		{"shuffle", Job{Inputs: []string{whole.Output}, Shuffle: true}},
	} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				c.job.Output = b.TempDir()
				mustRun(b, &c.job)
			}
			b.ReportMetric(float64(d.Len()*b.N)/b.Elapsed().Seconds(), "images/s")
		})
	}
}

// BenchmarkOpening reads the indexes of a tenth of ImageNet's training set.
func BenchmarkOpening(b *testing.B) {
	folder, m := b.TempDir(), shard.Manifest{Layout: shard.Files, Inputs: 128_000, ShardSize: 1000}
	data, err := m.Marshal()
	check(b, err)
	writeFile(b, filepath.Join(folder, shard.ManifestName), data)
	for k := range m.Shards {
		index := shard.Index{Dataset: m.ID, Number: k}
		for i := range m.ShardSize {
			key := fmt.Sprintf("n%08d/n%08[1]d_%d", k, i)
			index.Entries = append(index.Entries, shard.Entry{
				Name: key + ".JPEG", Key: key, Status: shard.OK, Labelled: true, Label: k, Width: 500, Height: 375,
				Offset: 10_000_000, Length: 20_000, Span: 22_016, SourceSize: 120_000, SourceCRC: 0xabcdef12, CRC: 0x12abcdef,
			})
		}
		writeFile(b, filepath.Join(folder, m.Layout.FileName(k)), index.Marshal())
	}
	for b.Loop() {
		d, err := Open(folder)
		check(b, err)
		check(b, d.Close())
	}
}
