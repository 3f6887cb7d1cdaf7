package source

import (
	"archive/zip"
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/klauspost/compress/flate"

	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/input/labels"
)

// maxDeflateRatio is the most bytes that one deflated byte can stand for.
const maxDeflateRatio = 1032

type zipKind struct{}

func (zipKind) Extensions() []string { return []string{".zip"} }

func (k zipKind) Takes(_ context.Context, in Input) bool {
	_, named := cutExtension(in.Path, k.Extensions())
	return isZip(in.Head) || named && !imagefile.Sniff(in.Head)
}

func (zipKind) List(_ context.Context, in Input, b *Builder) error { return b.listArchiveFile(in) }

// A zipMember is all that reading needs of a zip's directory, which is large.
type zipMember struct {
	packed   span
	checksum uint32
	deflated bool
}

func (b *Builder) listZip(a archive) error {
	section, ok := a.bytes.(*io.SectionReader)
	if !ok {
		return errors.New("a zip inside a compressed archive cannot be read in place; unpack the outer archive")
	}
	directory, err := zip.NewReader(section, section.Size())
	if errors.Is(err, zip.ErrFormat) {
		return errors.New("the archive is cut short or its directory is damaged; copy or download it again")
	}
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return damage(err, "")
	}
	origin, _ := b.addPart(&a)
	for i, file := range directory.File {
		directory.File[i] = nil // lets the directory shrink as the listing grows
		spelt := b.zipName(file)
		name := cleanMemberName(spelt)
		visible, err := b.admit(&a, name, file.Mode().IsDir() || strings.HasSuffix(spelt, `\`) && utf8.ValidString(spelt))
		if visible && err == nil && hasImageExtension(name) && !b.choice.exclude.matches(a.prefix, name) {
			err = labels.CheckText("a name in it", name)
		}
		if visible && err == nil {
			err = b.visitZipFile(&a, origin, name, file)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// zipName prefers the Unicode Path field, which Windows programs add to a name in their own code page.
func (b *Builder) zipName(file *zip.File) string {
	const unicodePath, head = 0x7075, 4
	for extra := file.Extra; len(extra) >= head; {
		size := min(int(binary.LittleEndian.Uint16(extra[2:])), len(extra)-head)
		// The field has a version, and the checksum of the name that it stands for.
		if field := extra[head:][:size]; binary.LittleEndian.Uint16(extra) == unicodePath && size > 5 && field[0] == 1 &&
			binary.LittleEndian.Uint32(field[1:]) == crc32.ChecksumIEEE([]byte(file.Name)) {
			return string(field[5:])
		}
		extra = extra[head+size:]
	}
	return b.encoding.Decode(file.Name)
}

func (b *Builder) visitZipFile(a *archive, origin int, name string, file *zip.File) error {
	place := fmt.Sprintf(" at %q", name)
	if file.Flags&1 != 0 {
		return fmt.Errorf("%q is encrypted; unpack the archive with its password first", name)
	}
	if file.Method != zip.Store && file.Method != zip.Deflate {
		return fmt.Errorf("%q is packed by zip method %d, not stored or deflated; unpack the archive first", name, file.Method)
	}
	offset, err := file.DataOffset()
	if err != nil {
		return damage(err, place)
	}
	packed, size := span{offset, int64(file.CompressedSize64)}, int64(file.UncompressedSize64)
	if size < 0 || packed.size < 0 || packed.size > a.size-offset || size/maxDeflateRatio > packed.size {
		return damage(zip.ErrFormat, place)
	}
	if b.opens(a, name) {
		return b.listArchiveInZip(a.inner(name, packed, nil), file)
	}
	var head []byte
	if b.needsHead(name, b.origins[origin]) {
		if head, err = zipHead(file); err != nil {
			return damage(err, place)
		}
	}
	p := a.file.parts[origin]
	added := b.add(name, entry{span: span{int64(len(p.zipped)), size}, modTime: a.file.lastChange(), origin: int32(origin)})
	b.judge(added, name, head)
	packed.offset += a.offset
	p.zipped = append(p.zipped, zipMember{packed, file.CRC32, file.Method == zip.Deflate})
	if file.Mode()&fs.ModeSymlink != 0 {
		b.faults[added] = errors.New("it is a symbolic link, and those in a zip are not followed")
	}
	return nil
}

func (b *Builder) listArchiveInZip(inner archive, file *zip.File) error {
	if file.Method == zip.Deflate {
		content, err := file.Open()
		if err != nil {
			return damage(err, "")
		}
		defer content.Close()
		inner.volume = &volume{parent: inner.volume, packed: inner.span}
		inner.bytes, inner.span = content, span{size: int64(file.UncompressedSize64)}
	}
	return b.listArchive(inner)
}

func zipHead(file *zip.File) ([]byte, error) {
	content, err := file.Open()
	if err != nil {
		return nil, err
	}
	defer content.Close()
	return headOf(content)
}

var inflaters = sync.Pool{New: func() any { return flate.NewReader(nil) }}

// read fills dst with the member's content.
func (m zipMember) read(dst []byte, file io.ReaderAt) error {
	var content io.Reader = io.NewSectionReader(file, m.packed.offset, m.packed.size)
	if m.deflated {
		inflater := inflaters.Get()
		defer inflaters.Put(inflater)
		// Each read of an object is a request, and flate would ask for 4 kB at a time.
		content = bufio.NewReaderSize(content, int(min(m.packed.size, 4<<20)))
		if err := inflater.(flate.Resetter).Reset(content, nil); err != nil {
			return err
		}
		content = inflater.(io.Reader)
	}
	if _, err := io.ReadFull(content, dst); err != nil {
		return err
	}
	if crc32.ChecksumIEEE(dst) != m.checksum {
		return zip.ErrChecksum
	}
	return nil
}
