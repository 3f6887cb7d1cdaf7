//go:build unix

package bucket

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

func lockFile(file *os.File) {
	for errors.Is(unix.Flock(int(file.Fd()), unix.LOCK_EX), unix.EINTR) {
		continue
	}
}

func spaceOf(folder string) (free, total int64, err error) {
	var disk unix.Statfs_t
	err = unix.Statfs(folder, &disk)
	unit := int64(disk.Bsize) //nolint:unconvert // its type differs by system
	return int64(disk.Bavail) * unit, int64(disk.Blocks) * unit, err
}
