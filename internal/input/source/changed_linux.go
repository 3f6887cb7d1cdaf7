package source

import (
	"io/fs"
	"syscall"
	"time"
)

// statusChanged also moves when mv or cp -p puts an older file in this one's place.
func statusChanged(info fs.FileInfo) time.Time {
	if stat, ok := info.Sys().(*syscall.Stat_t); ok {
		return time.Unix(stat.Ctim.Unix())
	}
	return time.Time{}
}
