package source

import (
	"bufio"
	"fmt"
	"io"
	"path"
	"strings"
)

// maxNesting is how many archives may lie one inside another. ImageNet needs two.
const maxNesting = 4

// A volume is a run of bytes in which members have offsets: a file, or what a
// compressed span of another volume unpacks to.
type volume struct {
	parent *volume // nil for a file
	packed span
	gzip   bool // and not a zip's bare deflate

	// scattered are the members that are wanted out of their stored order, by offset.
	scattered []span
}

// An archive is a tar or a zip that is being listed.
type archive struct {
	file   *archiveFile
	path   string    // for messages
	bytes  io.Reader // an *io.SectionReader if volume is a file
	volume *volume
	span          // of bytes in volume
	parent string // the prefix of the folder that holds it
	prefix string // the prefix of its members' names
	depth  int
}

// listArchiveFile lists a tar or a zip, with the archives in it.
func (b *Builder) listArchiveFile(in Input) error {
	opened, err := in.FS.Open(b.ctx, in.Info, true)
	if err != nil {
		return Fatal(in.Path, err)
	}
	defer opened.Close()
	return b.listArchive(archive{
		file: &archiveFile{Info: in.Info, files: in.FS, maxBytes: b.MaxBytes, parts: map[int]*part{}},
		path: in.Path, bytes: io.NewSectionReader(opened, 0, in.Size), span: span{size: in.Size},
		volume: &volume{}, parent: in.Parent, prefix: in.Prefix,
	})
}

// addPart makes a the origin of the members to come.
func (b *Builder) addPart(a *archive) (int, *part) {
	origin, p := b.AddOrigin(Origin{Prefix: a.prefix, Path: a.path, Holder: a.file}), &part{path: a.path, volume: a.volume}
	a.file.parts[origin] = p
	a.file.packed = a.file.packed || a.volume.parent != nil
	return origin, p
}

// listArchive tells the kind of archive from its content, and lists it.
func (b *Builder) listArchive(a archive) error {
	if a.depth >= maxNesting {
		return Fatal(a.path, fmt.Errorf("archives are nested more than %d deep; unpack the outer ones", maxNesting))
	}
	head, err := a.peek()
	switch {
	case err != nil:
		err = damage(err, "")
	case isZip(head):
		err = b.listZip(a)
	case isGzip(head):
		err = b.listGzip(a)
	default:
		if err = unsupportedPacking(head); err == nil {
			err = b.listTar(a)
		}
	}
	return Fatal(a.path, err)
}

func (b *Builder) listGzip(a archive) error {
	a.volume = &volume{parent: a.volume, packed: a.span, gzip: true}
	unpacked, err := a.volume.unpack(a.bytes)
	if err != nil {
		return damage(err, "")
	}
	a.bytes, a.span = unpacked, span{}
	return b.listTar(a)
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
	stem, _ := cutExtension(name, archiveExtensions)
	return archive{
		file: a.file, path: join(a.path, name), bytes: content,
		volume: a.volume, span: span{a.offset + where.offset, where.size},
		parent: a.prefix + folder, prefix: a.prefix + stem + "/", depth: a.depth + 1,
	}
}

// opens reports whether a member is an archive to list. One that is kept or left out counts as a file, as it does in a folder.
func (b *Builder) opens(a *archive, name string) bool {
	if !hasArchiveExtension(name) {
		return false
	}
	name = strings.TrimPrefix(a.prefix, b.top) + name
	return !b.choice.exclude.matches(b.top, name) && !b.choice.keep.matches(b.top, name)
}

// admit counts a member toward the limit, and reports whether it is a visible file.
func (b *Builder) admit(a *archive, name string, isFolder bool) (bool, error) {
	if a.file.members++; a.file.members > b.MaxMembers {
		return false, fmt.Errorf("%w: the limit is %d; raise it with --max-members", ErrTooManyMembers, b.MaxMembers)
	}
	switch hidden := isHiddenPath(name); {
	case hidden && !isFolder:
		b.PassedOver.Hidden++
	case hidden, name == "":
	case isFolder:
		b.folders = append(b.folders, strings.TrimPrefix(a.prefix, b.top)+name+"/")
	default:
		return true, b.ctx.Err()
	}
	return false, b.ctx.Err()
}
