//go:build cuda

package gpu

import (
	"slices"
	"testing"
	"testing/fstest"
)

func TestCut(t *testing.T) {
	const unit = leastChunkBytes / 4
	for _, c := range []struct {
		name  string
		sizes []int
		want  []span
	}{
		{"nothing", nil, nil},
		{"a small batch stays whole", []int{1, 1, 1}, []span{{0, 3}}},
		{"one chunk for each track", []int{3, 3, 3, 3, 3, 3}, []span{{0, 2}, {2, 4}, {4, 6}}},
		{"more if they would not fit", []int{6, 6, 6, 6}, []span{{0, 1}, {1, 2}, {2, 3}, {3, 4}}},
		{"an item too large is alone", []int{1, 11, 1}, []span{{0, 1}, {1, 2}, {2, 3}}},
	} {
		var items []footprint
		for _, size := range c.sizes {
			items = append(items, footprint{input: size * unit})
		}
		if got := cut(items, 3, 10*unit); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", c.name, got, c.want)
		}
	}
}

func TestFreeHostMemory(t *testing.T) {
	for want, files := range map[int64]map[string]string{
		2 << 20: {"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": "max\n"},
		5000: {
			"proc/self/cgroup":                  "0::/job/step\n",
			"sys/fs/cgroup/job/step/memory.max": "max\n", "sys/fs/cgroup/job/memory.max": "5000\n",
		},
		7000: {"proc/self/cgroup": "3:cpu:/a\n2:memory:/a\n", "sys/fs/cgroup/memory/memory.limit_in_bytes": "7000\n"},
	} {
		root := fstest.MapFS{"proc/meminfo": {Data: []byte("MemFree:  1 kB\nMemAvailable:    2048 kB\n")}}
		for name, text := range files {
			root[name] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := freeBytesUnder(root); got != want {
			t.Errorf("%v: %d bytes free, want %d", files, got, want)
		}
	}
}
