package source

import (
	"archive/tar"
	"bytes"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"

	"github.com/rqmf/rqmf/internal/imagefile"
)

const tarBlock = 512

// A tarScan lists one tar.
type tarScan struct {
	*lister
	archive
	origin   int32
	reader   *tar.Reader
	position func() int64
	last     string // the latest member's name
	end      int64  // of the latest member, with its padding

	run                  []tarMember // the latest members, which share a WebDataset key
	links                []link
	hasExtras, hasLabels bool
}

func (l *lister) listTar(a archive) error {
	o := &origin{prefix: a.prefix, path: a.path, volume: a.volume}
	s := &tarScan{lister: l, archive: a, origin: l.addOrigin(o)}
	if section, ok := a.bytes.(*io.SectionReader); ok {
		s.position = func() int64 {
			offset, _ := section.Seek(0, io.SeekCurrent) // cannot fail
			return offset
		}
	} else {
		counted := &stream{ctx: l.ctx, r: a.bytes}
		s.bytes, s.position = counted, func() int64 { return counted.position }
	}
	s.reader = tar.NewReader(s.bytes)
	first := l.Len()
	for {
		header, err := s.reader.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil && !errors.Is(err, tar.ErrInsecurePath) {
			return s.damage(err)
		}
		if err := s.visit(header); err != nil {
			return err
		}
	}
	s.endRun()
	s.resolveLinks(first)
	if s.isShard() {
		o.prefix = a.parent
	}
	return s.checkEnd()
}

func (s *tarScan) damage(err error) error {
	if s.end > 0 {
		return damage(err, fmt.Sprintf(" at or after %q", s.last))
	}
	if errors.Is(err, tar.ErrHeader) {
		return errors.New("is not a tar, tar.gz or zip archive, or its start is damaged")
	}
	return damage(err, "")
}

// checkEnd looks for what package tar lets pass: a cut between two members,
// and members after a stretch of zeros. Reading on also tests a gzip checksum.
func (s *tarScan) checkEnd() error {
	if s.position() < s.end+tarBlock {
		return s.damage(io.ErrUnexpectedEOF)
	}
	buffer := make([]byte, 16*tarBlock)
	for {
		n, err := s.bytes.Read(buffer)
		if len(bytes.TrimLeft(buffer[:n], "\x00")) > 0 {
			return s.damage(errors.New("data follows the end marker"))
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return s.damage(err)
		}
		if err := s.ctx.Err(); err != nil {
			return err
		}
	}
}

func (s *tarScan) visit(header *tar.Header) error {
	m := tarMember{name: cleanMemberName(header.Name), span: span{s.position(), header.Size}}
	isFile := header.Typeflag == tar.TypeReg || header.Typeflag == tar.TypeCont
	s.last, s.end = m.name, m.offset
	if isFile && !isSparse(header) {
		s.end += (m.size + tarBlock - 1) &^ (tarBlock - 1)
	}
	if header.Typeflag == tar.TypeXGlobalHeader {
		return nil
	}
	if visible, err := s.admit(&s.archive, m.name, header.Typeflag == tar.TypeDir); !visible || err != nil {
		return err
	}
	switch {
	case header.Typeflag == tar.TypeLink:
		m.target = cleanMemberName(header.Linkname)
	case header.Typeflag == tar.TypeSymlink:
		m.target = path.Join(path.Dir(m.name), header.Linkname)
		if path.IsAbs(header.Linkname) {
			m.target = header.Linkname
		}
	case isSparse(header) && (imagefile.HasImageExtension(m.name) || hasArchiveExtension(m.name)):
		return fmt.Errorf("%q is stored as a sparse file; pack the archive again without --sparse", m.name)
	case !isFile || isSparse(header):
		s.PassedOver.NotImages++
		return nil
	case hasArchiveExtension(m.name):
		s.endRun()
		return s.listArchive(s.inner(m.name, m.span, s.reader))
	}
	m.offset += s.offset
	m.isImage = imagefile.HasImageExtension(m.name)
	if !m.isImage && isFile {
		head, err := headOf(s.reader)
		if err != nil {
			return s.damage(err)
		}
		m.isImage = imagefile.Sniff(head)
		if isLabelMember(m.name) {
			m.label = strings.TrimSpace(string(head))
		}
	}
	s.extendRun(m)
	return nil
}

func isSparse(header *tar.Header) bool {
	for key := range header.PAXRecords {
		if strings.HasPrefix(key, "GNU.sparse.") {
			return true
		}
	}
	return header.Typeflag == tar.TypeGNUSparse
}

// A link is an input that is another name for a member of the same tar.
type link struct {
	input  int
	target string
}

// resolveLinks gives each link the bytes of the image it leads to, among the inputs from first on.
func (s *tarScan) resolveLinks(first int) {
	if len(s.links) == 0 {
		return
	}
	next := make(map[string]string, len(s.links))
	for _, l := range s.links {
		next[string(s.ownName(l.input))] = l.target
	}
	files := map[string]span{}
	for i := first; i < s.Len(); i++ {
		if e := s.entries[i]; e.origin == s.origin && e.size > 0 {
			files[string(s.ownName(i))] = e.span
		}
	}
	const maxHops = 16
	for _, l := range s.links {
		where, found := files[l.target]
		for hop, target := 0, l.target; !found && hop < maxHops; hop++ {
			target = next[target]
			where, found = files[target]
		}
		s.entries[l.input].span = where
		if !found {
			s.faults[l.input] = fmt.Errorf("it is a link to %q, which is not an image in the archive", l.target)
		}
	}
}
