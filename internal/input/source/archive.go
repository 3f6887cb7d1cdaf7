package source

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/rqmf/rqmf/internal/base/oserr"
)

// maxNesting is how many archives may lie one inside another. ImageNet needs two.
const maxNesting = 4

// An ArchiveError says that an archive is cut, damaged, changed or past a
// limit. It must end the job, which would otherwise make a shorter dataset.
type ArchiveError struct {
	Path string
	Err  error
}

func (e *ArchiveError) Error() string { return e.Path + ": " + e.Err.Error() }
func (e *ArchiveError) Unwrap() error { return e.Err }

// blame attributes err to the archive at path, unless one inside it has the blame.
func blame(path string, err error) error {
	if _, blamed := errors.AsType[*ArchiveError](err); blamed || err == nil {
		return err
	}
	return &ArchiveError{Path: path, Err: oserr.Cause(err)}
}

// damage words an error from reading an archive's bytes. place may be empty.
func damage(err error, place string) error {
	if errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) {
		return fmt.Errorf("the archive is cut short%s; copy or download it again", place)
	}
	if cause := oserr.Cause(err); cause != err { //nolint:errorlint // asks whether the system reported it
		return fmt.Errorf("cannot read the archive%s: %w", place, cause)
	}
	return fmt.Errorf("the archive is damaged%s (%w); copy or download it again", place, err)
}

func unlessEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// A volume is a run of bytes in which members have offsets: a file, or what a
// compressed span of another volume unpacks to.
type volume struct {
	path    string // of a file
	size    int64
	modTime int64

	parent *volume // nil for a file
	packed span
	gzip   bool // and not a zip's bare deflate
}

// archiveOnDisk is what the archives within one file share.
type archiveOnDisk struct {
	modTime int64
	members int
}

// An archive is a tar or a zip that is being listed.
type archive struct {
	path   string    // for messages
	bytes  io.Reader // an *io.SectionReader if volume is a file
	volume *volume
	span          // of bytes in volume
	parent string // the prefix of the folder that holds it
	prefix string // the prefix of its members' names
	depth  int
}

func (l *lister) listArchiveFile(path, parent, prefix string) error {
	info, err := os.Stat(path)
	if err != nil {
		return blame(path, err)
	}
	if !info.Mode().IsRegular() {
		return blame(path, errors.New("is a pipe or a device, not an archive"))
	}
	file, err := os.Open(path)
	if err != nil {
		return blame(path, err)
	}
	defer file.Close()
	l.archiveFile = archiveOnDisk{modTime: info.ModTime().UnixNano()}
	return l.listArchive(archive{
		path: path, bytes: io.NewSectionReader(file, 0, info.Size()), span: span{size: info.Size()},
		volume: &volume{path: path, size: info.Size(), modTime: l.archiveFile.modTime},
		parent: parent, prefix: prefix,
	})
}

// listArchive tells the kind of archive from its content, and lists it.
func (l *lister) listArchive(a archive) error {
	if a.depth >= maxNesting {
		return blame(a.path, fmt.Errorf("archives are nested more than %d deep; unpack the outer ones", maxNesting))
	}
	head, err := a.peek()
	switch {
	case err != nil:
		err = damage(err, "")
	case isZip(head):
		err = l.listZip(a)
	case isGzip(head):
		err = l.listGzip(a)
	default:
		if err = unsupportedPacking(head); err == nil {
			err = l.listTar(a)
		}
	}
	return blame(a.path, err)
}

func (l *lister) listGzip(a archive) error {
	a.volume = &volume{parent: a.volume, packed: a.span, gzip: true}
	unpacked, err := a.volume.unpack(a.bytes)
	if err != nil {
		return damage(err, "")
	}
	a.bytes, a.span = unpacked, span{}
	return l.listTar(a)
}

// peek returns the archive's first bytes and leaves them to be read.
func (a *archive) peek() ([]byte, error) {
	if section, ok := a.bytes.(*io.SectionReader); ok {
		return headOf(io.NewSectionReader(section, 0, headSize))
	}
	buffered := bufio.NewReader(a.bytes)
	a.bytes = buffered
	head, err := buffered.Peek(headSize)
	return head, unlessEOF(err)
}

// inner returns the member at where, counted from the start of a, as an
// archive. content gives its bytes if a cannot seek.
func (a *archive) inner(name string, where span, content io.Reader) archive {
	if section, ok := a.bytes.(*io.SectionReader); ok {
		content = io.NewSectionReader(section, where.offset, where.size)
	}
	folder, _ := path.Split(name)
	return archive{
		path: filepath.Join(a.path, filepath.FromSlash(name)), bytes: content,
		volume: a.volume, span: span{a.offset + where.offset, where.size},
		parent: a.prefix + folder, prefix: a.prefix + archiveStem(name) + "/", depth: a.depth + 1,
	}
}

// admit counts a member toward the limit, and reports whether it is a visible file.
func (l *lister) admit(a *archive, name string, isFolder bool) (bool, error) {
	if l.archiveFile.members++; l.archiveFile.members > l.maxMembers {
		return false, fmt.Errorf("%w: the limit is %d; raise it with --max-members", ErrTooManyMembers, l.maxMembers)
	}
	switch hidden := isHiddenPath(name); {
	case hidden && !isFolder:
		l.PassedOver.Hidden++
	case hidden, name == "":
	case isFolder:
		l.folders = append(l.folders, strings.TrimPrefix(a.prefix, l.rootPrefix)+name+"/")
	default:
		return true, l.ctx.Err()
	}
	return false, l.ctx.Err()
}
