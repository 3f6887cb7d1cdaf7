package source

import (
	"archive/zip"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/klauspost/compress/flate"
	"golang.org/x/text/encoding/charmap"
)

// maxDeflateRatio is the most bytes that one deflated byte can stand for.
const maxDeflateRatio = 1032

// A zipMember is all that reading needs of a zip's directory, which is large.
type zipMember struct {
	packed   span
	checksum uint32
	deflated bool
}

func (l *lister) listZip(a archive) error {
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
	origin := l.addOrigin(&origin{prefix: a.prefix, path: a.path, volume: a.volume})
	for i, file := range directory.File {
		directory.File[i] = nil // lets the directory shrink as the listing grows
		name := cleanMemberName(zipName(file.Name))
		visible, err := l.admit(&a, name, file.Mode().IsDir() || strings.HasSuffix(file.Name, `\`))
		if visible && err == nil {
			err = l.visitZipFile(&a, origin, name, file)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// zipName reads a name that is not UTF-8 in the format's older code page.
func zipName(name string) string {
	if !utf8.ValidString(name) {
		name, _ = charmap.CodePage437.NewDecoder().String(name) // has all 256 bytes
	}
	return name
}

func (l *lister) visitZipFile(a *archive, origin int32, name string, file *zip.File) error {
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
	if hasArchiveExtension(name) {
		return l.listArchiveInZip(a.inner(name, packed, nil), file)
	}
	if !hasImageExtension(name) {
		head, err := zipHead(file)
		if err != nil {
			return damage(err, place)
		}
		if !hasImageContent(name, head) {
			l.PassedOver.NotImages++
			return nil
		}
	}
	o := l.origins[origin]
	input := l.add(name, entry{span: span{int64(len(o.members)), size}, modTime: l.archiveFile.modTime, origin: origin})
	packed.offset += a.offset
	o.members = append(o.members, zipMember{packed, file.CRC32, file.Method == zip.Deflate})
	if file.Mode()&fs.ModeSymlink != 0 {
		l.faults[input] = errors.New("it is a symbolic link, and those in a zip are not followed")
	}
	return nil
}

func (l *lister) listArchiveInZip(inner archive, file *zip.File) error {
	if file.Method == zip.Deflate {
		content, err := file.Open()
		if err != nil {
			return damage(err, "")
		}
		defer content.Close()
		inner.volume = &volume{parent: inner.volume, packed: inner.span}
		inner.bytes, inner.span = content, span{size: int64(file.UncompressedSize64)}
	}
	return l.listArchive(inner)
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
