package source

import (
	"archive/tar"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"

	imagefile "github.com/rqmf/rqmf/internal/image/file"
)

const (
	tarBlock    = 512
	usualRecord = 20 * tarBlock
	maxRecord   = 4 << 20
)

type tarKind struct{}

func (tarKind) Extensions() []string { return []string{".tar.gz", ".tgz", ".tar"} }

// Takes also takes the packings that are not read, so that the refusal names them.
func (k tarKind) Takes(_ context.Context, in Input) bool {
	_, named := cutExtension(in.Path, k.Extensions())
	return isTar(in.Head) || !imagefile.Sniff(in.Head) && (named || isGzip(in.Head) || unsupportedPacking(in.Head) != nil)
}

func (tarKind) List(_ context.Context, in Input, b *Builder) error { return b.listArchiveFile(in) }

// A tarScan lists one tar.
type tarScan struct {
	*Builder
	archive
	origin  int
	stream  *stream
	reader  *tar.Reader
	members int
	last    string // the latest member's name
	lastEnd int64  // where its content ends, or 0 if it has none

	run                  []tarMember // the latest members, which share a WebDataset key
	links                []link
	labelsByName         map[string]int32 // of .cls members, for the links to them
	hasExtras, hasLabels bool
}

func (b *Builder) listTar(a archive) error {
	origin, _ := b.addPart(&a)
	s := &tarScan{Builder: b, archive: a, origin: origin, labelsByName: map[string]int32{}, stream: &stream{ctx: b.ctx, r: a.bytes}}
	s.reader = tar.NewReader(s.stream)
	first := b.files()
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
		b.origins[origin].Prefix = a.parent
	}
	return s.checkEnd()
}

func (s *tarScan) damage(err error) error {
	if s.members > 0 {
		return damage(err, fmt.Sprintf(" at or after %q", s.last))
	}
	if errors.Is(err, tar.ErrHeader) {
		return errors.New("is not a tar, tar.gz or zip archive, or its start is damaged")
	}
	return damage(err, "")
}

// checkEnd looks for what package tar lets pass: a cut between two members, and
// a stretch of zeros where members were. Reading on also tests a gzip checksum.
func (s *tarScan) checkEnd() error {
	if s.stream.ranOut {
		return s.damage(io.ErrUnexpectedEOF)
	}
	// A JPEG or a PNG does not end in a zero.
	zeroedPhoto := hasExtension(s.last, ".jpg", ".jpeg", ".png") && s.stream.filled < s.lastEnd
	padding, err := io.ReadAll(io.LimitReader(s.stream, maxRecord))
	switch {
	case err != nil:
		return s.damage(err)
	case len(bytes.TrimLeft(padding, "\x00")) > 0:
		return s.damage(errors.New("data follows the end marker"))
	case len(padding) <= usualRecord:
	case zeroedPhoto || !fillsRecord(int64(len(padding)), s.stream.position):
		return s.damage(errors.New("the rest is zeros, as after an unfinished download"))
	}
	return nil
}

// fillsRecord reports whether padding is no more than a writer adds to bring a
// tar's length to a whole number of records. Only records of a round number of
// blocks count, as some record would explain any run of zeros.
func fillsRecord(padding, length int64) bool {
	fits := func(blocks int64) bool { return padding < blocks*tarBlock && length%(blocks*tarBlock) == 0 }
	for _, series := range []struct {
		base   int64
		firsts []int64
	}{{2, []int64{1, 3, 7, 63}}, {10, []int64{1, 2, 3, 4, 5, 6, 7, 8, 9, 12, 15, 25}}} {
		for _, blocks := range series.firsts {
			for ; blocks*tarBlock <= maxRecord; blocks *= series.base {
				if fits(blocks) {
					return true
				}
			}
		}
	}
	return false
}

func (s *tarScan) visit(header *tar.Header) error {
	header.Name, header.Linkname = s.encoding.Decode(header.Name), s.encoding.Decode(header.Linkname)
	m := tarMember{name: cleanMemberName(header.Name), span: span{s.stream.position, header.Size}}
	isFile := header.Typeflag == tar.TypeReg || header.Typeflag == tar.TypeCont
	if s.last, s.lastEnd = m.name, 0; isFile && m.size > 0 {
		s.lastEnd = m.offset + m.size
	}
	s.members++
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
	case isSparse(header) && (hasImageExtension(m.name) || hasArchiveExtension(m.name)):
		return fmt.Errorf("%q is stored as a sparse file; pack the archive again without --sparse", m.name)
	case !isFile || isSparse(header):
		s.PassedOver.NotImages++
		return nil
	case s.opens(&s.archive, m.name):
		s.endRun()
		return s.listArchive(s.inner(m.name, m.span, s.reader))
	}
	m.offset += s.offset
	m.isImage = hasImageExtension(m.name)
	if !m.isImage && isFile {
		head, err := headOf(s.reader)
		if err != nil {
			return s.damage(err)
		}
		m.isImage = hasImageContent(m.name, head)
		if isLabelMember(m.name) {
			m.label = s.labelIn(head)
			s.labelsByName[m.name] = m.label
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
