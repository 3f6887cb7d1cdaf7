//go:build cuda

package gpu

import (
	"io/fs"
	"os"
	"path"
	"strconv"
	"strings"
)

func freeHostBytes() int64 { return freeBytesUnder(os.DirFS("/")) }

// freeBytesUnder returns what the kernel can spare, or the limit of a container
// or a cluster's job if that is less.
func freeBytesUnder(root fs.FS) int64 {
	read := func(name string) string {
		text, _ := fs.ReadFile(root, name) // what cannot be read sets no limit
		return string(text)
	}
	free := int64(4 << 30)
	if _, rest, found := strings.Cut(read("proc/meminfo"), "MemAvailable:"); found {
		kB, _, _ := strings.Cut(rest, "kB")
		if n, err := strconv.ParseInt(strings.TrimSpace(kB), 10, 64); err == nil {
			free = n << 10
		}
	}
	for line := range strings.Lines(read("proc/self/cgroup")) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(fields) < 3 || fields[1] != "" && fields[1] != "memory" {
			continue
		}
		for group := path.Clean("/" + fields[2]); ; group = path.Dir(group) {
			for _, name := range []string{"memory.max", "memory.limit_in_bytes"} {
				text := read(path.Join("sys/fs/cgroup", fields[1], group, name))
				if limit, err := strconv.ParseInt(strings.TrimSpace(text), 10, 64); err == nil {
					free = min(free, limit)
				}
			}
			if group == "/" {
				break
			}
		}
	}
	return free
}
