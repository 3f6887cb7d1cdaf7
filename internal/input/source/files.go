package source

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"strings"
	"time"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/base/urls"
)

// A FileSystem is where inputs lie: this machine's folders, or an object store.
type FileSystem interface {
	// Stat describes a file or a folder, or gives [fs.ErrNotExist].
	Stat(ctx context.Context, path string) (Info, error)
	// Walk visits every file below folder, in byte order, with its Path relative
	// to folder. It may also visit folders, whose Path ends in a slash. visit
	// returns [fs.SkipDir] for one whose content it does not need.
	Walk(ctx context.Context, folder string, visit func(Info) error) error
	// Open gives a file's bytes. scan says that small reads will move forward through it.
	Open(ctx context.Context, file Info, scan bool) (File, error)
	// Ahead is how many reads are worth having in flight, or 0 if reads are quick.
	Ahead() int
}

// A File is open for reading, by any goroutines.
type File interface {
	io.ReaderAt
	io.Closer
	Size() int64
}

// Info describes a file or a folder.
type Info struct {
	Path    string
	Size    int64
	ModTime time.Time
	IsDir   bool
	// Version, if set, is what Open must find, such as an object's ETag.
	Version string

	oddity        oddity
	statusChanged time.Time
}

// lastChange returns, in nanoseconds, the latest time at which the file may have become another.
func (i Info) lastChange() int64 { return max(nanoseconds(i.ModTime), nanoseconds(i.statusChanged)) }

// An oddity is something that only a local folder can hold.
type oddity uint8

const (
	loopingLink oddity = iota + 1 // to a folder that holds it
	brokenLink
	pipeOrDevice
)

// join returns the path of a name, which has forward slashes, below folder.
func join(folder, name string) string {
	if urls.Is(folder) {
		return strings.TrimRight(folder, "/") + "/" + name
	}
	return filepath.Join(folder, filepath.FromSlash(name))
}

// find describes what the user named. Its errors do not name it.
func (o *Options) find(ctx context.Context, path string) (in Input, err error) {
	if in.FS = (local{}); urls.Is(path) {
		in.FS = o.Remote
	}
	if in.FS == nil {
		return in, errors.New("is a URL, which cannot be read here; download it first")
	}
	in.Info, err = in.FS.Stat(ctx, path)
	in.Path = path
	return in, oserr.Cause(err)
}

// checkUnchanged refuses a file in which the listing's places may no longer hold. One with a version is checked by each read.
func checkUnchanged(ctx context.Context, files FileSystem, listed Info, noun string) error {
	if listed.Version != "" {
		return nil
	}
	now, err := files.Stat(ctx, listed.Path)
	if err == nil && (now.Size != listed.Size || !now.ModTime.Equal(listed.ModTime)) {
		err = fmt.Errorf("the %s changed while the job ran; run the command again", noun)
	}
	return Fatal(listed.Path, err)
}

// headSize is how much of a file tells its kind: one tar header.
const headSize = 512

func readHead(ctx context.Context, files FileSystem, info Info) ([]byte, error) {
	file, err := files.Open(ctx, info, false)
	if err != nil {
		return nil, readError(files, info.Path, err)
	}
	defer file.Close()
	head, err := headOf(io.NewSectionReader(file, 0, file.Size()))
	return head, readError(files, info.Path, err)
}

func headOf(r io.Reader) ([]byte, error) {
	return io.ReadAll(io.LimitReader(r, headSize))
}

// readError makes err fatal unless it is the fault of the file at path.
func readError(files FileSystem, path string, err error) error {
	if _, isLocal := files.(local); oserr.Passing(err) || !isLocal && !errors.Is(err, fs.ErrNotExist) {
		return Fatal(path, err)
	}
	return oserr.Cause(err)
}
