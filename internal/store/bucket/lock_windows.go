package bucket

import (
	"os"

	"golang.org/x/sys/windows"
)

// lockFile locks a byte far past the end, because Windows keeps readers out of locked bytes.
func lockFile(file *os.File) {
	_ = windows.LockFileEx(windows.Handle(file.Fd()), windows.LOCKFILE_EXCLUSIVE_LOCK, 0, 1, 0, &windows.Overlapped{OffsetHigh: 1 << 30})
}
