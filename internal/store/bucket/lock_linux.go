package bucket

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// lockRange waits until no other open file, even of this process, has locked any of the bytes.
func lockRange(file *os.File, from, to int64) {
	var err error = unix.EINTR
	for errors.Is(err, unix.EINTR) {
		err = unix.FcntlFlock(file.Fd(), unix.F_OFD_SETLKW, &unix.Flock_t{Type: unix.F_WRLCK, Start: from, Len: to - from})
	}
	if err != nil {
		lockFile(file)
	}
}
