package bucket

import (
	"os"

	"golang.org/x/sys/windows"
)

// lockFile locks a byte far past the end, because Windows keeps readers out of locked bytes.
func lockFile(file *os.File) {
	_ = windows.LockFileEx(windows.Handle(file.Fd()), windows.LOCKFILE_EXCLUSIVE_LOCK, 0, 1, 0, &windows.Overlapped{OffsetHigh: 1 << 30})
}

func spaceOf(folder string) (free, total int64, err error) {
	var available, size uint64
	name, err := windows.UTF16PtrFromString(folder)
	if err == nil {
		err = windows.GetDiskFreeSpaceEx(name, &available, &size, nil)
	}
	return int64(available), int64(size), err
}
