package serve

import (
	"io"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// busyPause is the longest pause between requests that still counts as a busy client.
const busyPause = 50 * time.Millisecond

// quietly returns a reader that waits for a busy client unseen by the Go scheduler.
// After a blocking read, the scheduler's monitor thread would wake a dozen times
// for each image, and take the core from the training loop each time.
func quietly(in io.Reader) io.Reader {
	if file, ok := in.(*os.File); ok {
		return quietFile{file}
	}
	return in
}

type quietFile struct{ file *os.File }

func (q quietFile) Read(p []byte) (int, error) {
	wanted := unix.PollFd{Fd: int32(q.file.Fd()), Events: unix.POLLIN}
	left := unix.NsecToTimespec(int64(busyPause)) // the kernel counts it down
	for {
		_, _, errno := unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&wanted)), 1, uintptr(unsafe.Pointer(&left)), 0, 0, 0)
		if errno != unix.EINTR {
			return q.file.Read(p)
		}
	}
}

// polled returns a reader that waits in the runtime's poller. A blocking read
// would keep a worker's core idle until the scheduler's monitor noticed it.
func polled(in io.Reader) io.Reader {
	file, ok := in.(*os.File)
	if !ok {
		return in
	}
	fd, err := unix.FcntlInt(file.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return in
	}
	_ = unix.SetNonblock(fd, true) // if this fails, reads only block as before
	return os.NewFile(uintptr(fd), file.Name())
}
