package serve

import (
	"os"
	"syscall"
)

// Map maps an inherited file for the life of the process. It returns nil if fd is negative.
func Map(fd int) ([]byte, error) {
	if fd < 0 {
		return nil, nil
	}
	var info syscall.Stat_t
	if err := syscall.Fstat(fd, &info); err != nil {
		return nil, os.NewSyscallError("fstat", err)
	}
	memory, err := syscall.Mmap(fd, 0, int(info.Size), syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_SHARED)
	return memory, os.NewSyscallError("mmap", err)
}
