package dataset

import (
	"errors"
	"io"
	"io/fs"
	"os"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/base/reuse"
)

// openRegular refuses what is not a file before opening it, as opening a pipe would wait for ever.
func openRegular(path string) (*os.File, fs.FileInfo, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, nil, errors.New("it is not an ordinary file")
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, nil, err
	}
	// Another job may have replaced the file in between.
	if info, err = file.Stat(); err != nil {
		return nil, nil, errors.Join(err, file.Close())
	}
	return file, info, nil
}

func readFile(path string, buf []byte) ([]byte, error) {
	file, info, err := openRegular(path)
	if err != nil {
		return nil, err
	}
	defer closeRead(file)
	buf = reuse.Slice(buf, int(info.Size()))
	_, err = io.ReadFull(file, buf)
	return buf, err
}

// ReadHead returns up to 512 bytes from the start of a file.
func ReadHead(path string) ([]byte, error) {
	file, _, err := openRegular(path)
	if err != nil {
		return nil, oserr.Cause(err)
	}
	defer closeRead(file)
	return io.ReadAll(io.LimitReader(file, 512))
}

// closeRead closes a file that was only read, so that an error could lose nothing.
func closeRead(file *os.File) { _ = file.Close() }
