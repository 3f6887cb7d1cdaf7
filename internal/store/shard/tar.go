package shard

import (
	"archive/tar"
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/rqmf/rqmf/internal/base/reuse"
)

const (
	// ImageExt and LabelExt are the extensions of a sample's own members.
	ImageExt = "rqmf"
	LabelExt = "cls"

	indexMember = "__index__"
	blockSize   = 512
	endMarkSize = 2 * blockSize
)

// A Member is a file of a sample, named by what follows the key and a dot.
type Member struct {
	Ext  string
	Data []byte
	Path string // its name among the inputs; "" if that was the image's with this extension
}

// A Sample is an image and the members that were carried over with it.
type Sample struct {
	Image  []byte
	Extras []Member
}

// Size returns the bytes in the sample's members.
func (s Sample) Size() int64 {
	size := len(s.Image)
	for _, extra := range s.Extras {
		size += len(extra.Data)
	}
	return int64(size)
}

// Members returns the image, then the extras.
func (s Sample) Members() []Member {
	return append([]Member{{Ext: ImageExt, Data: s.Image}}, s.Extras...)
}

// Checksum returns the CRC of a sample that is kept as files.
func (s Sample) Checksum() uint32 {
	crc := crc32.ChecksumIEEE(s.Image)
	for _, extra := range s.Extras {
		crc = crc32.Update(crc, crc32.IEEETable, extra.Data)
	}
	return crc
}

// PlaceInFiles records in e that s is kept as files.
func PlaceInFiles(e *Entry, s Sample) {
	e.Offset, e.Length, e.Span, e.CRC = 0, int64(len(s.Image)), s.Size(), s.Checksum()
	e.setMembers(s.Extras)
}

// PlaceInTar appends the tar blocks of s to buf, and records in e where they
// lie if they are written at the given start.
func PlaceInTar(buf *bytes.Buffer, e *Entry, s Sample, start int64) error {
	before := buf.Len()
	if err := writeMember(buf, e.Key+"."+ImageExt, s.Image); err != nil {
		return err
	}
	e.Length = int64(len(s.Image))
	e.setMembers(s.Extras)
	e.Offset = start + int64(buf.Len()-before) - padding(e.Length) - e.Length
	if e.Labelled {
		if err := writeMember(buf, e.Key+"."+e.LabelMember(), []byte(e.LabelText())); err != nil {
			return err
		}
	}
	for _, extra := range s.Extras {
		if err := writeMember(buf, e.Key+"."+extra.Ext, extra.Data); err != nil {
			return err
		}
	}
	blocks := buf.Bytes()[before:]
	e.Start, e.Span, e.CRC = start, int64(len(blocks)), crc32.ChecksumIEEE(blocks)
	return nil
}

// Footprint returns what a sample adds to a dataset on disk, with its line of the index.
func Footprint(layout Layout, e Entry, s Sample) (int64, error) {
	const typicalStart = 10_000_000
	PlaceInFiles(&e, s)
	if layout == Shards {
		if err := PlaceInTar(new(bytes.Buffer), &e, s, typicalStart); err != nil {
			return 0, err
		}
	}
	return e.Span + int64(len(e.appendLine(nil))), nil
}

// LeastInTar returns the fewest bytes that a sample takes in a shard, however small its image.
func LeastInTar(e Entry, memberSizes ...int64) int64 {
	const member = 2 * blockSize // a header, and one block of content
	least := member + int64(len(e.appendLine(nil)))
	if e.Labelled {
		least += member
	}
	for _, size := range memberSizes {
		least += blockSize + size + padding(size)
	}
	return least
}

// SampleFromTar returns the sample whose blocks e describes. The image shares their memory.
func SampleFromTar(blocks []byte, e *Entry) (Sample, error) {
	s := Sample{Image: blocks[e.Offset-e.Start:][:e.Length]}
	if s.Extras = plainMembers(blocks, e); len(s.Extras) == len(e.Extras) {
		return s, nil
	}
	s.Extras = nil
	members := tar.NewReader(bytes.NewReader(blocks))
	for len(s.Extras) < len(e.Extras) {
		header, err := members.Next()
		if err != nil && !errors.Is(err, tar.ErrInsecurePath) {
			return Sample{}, fmt.Errorf("the sample's other members are damaged: %w", err)
		}
		if ext := e.Extras[len(s.Extras)]; header.Name == e.Key+"."+ext && header.Size <= e.Span {
			data, err := io.ReadAll(members)
			if err != nil {
				return Sample{}, fmt.Errorf("%s is damaged: %w", header.Name, err)
			}
			s.Extras = append(s.Extras, e.Member(len(s.Extras), data))
		}
	}
	return s, nil
}

// plainMembers returns the extras up to the first whose header does not plainly name it.
// For a loader that reads a caption, package tar would add a tenth to the time.
func plainMembers(blocks []byte, e *Entry) []Member {
	const nameEnd, sizeStart, sizeEnd, typeAt = 100, 124, 135, 156
	extras := make([]Member, 0, len(e.Extras))
	rest := blocks[min(e.Offset-e.Start+e.Length+padding(e.Length), int64(len(blocks))):]
	for len(extras) < len(e.Extras) && len(rest) >= blockSize && rest[typeAt] == tar.TypeReg {
		name, _, _ := bytes.Cut(rest[:nameEnd], []byte{0})
		size, err := strconv.ParseInt(string(rest[sizeStart:sizeEnd]), 8, 64)
		if rest = rest[blockSize:]; err != nil || size < 0 || size+padding(size) > int64(len(rest)) {
			break
		}
		if string(name) == e.Key+"."+e.Extras[len(extras)] {
			extras = append(extras, e.Member(len(extras), bytes.Clone(rest[:size])))
		}
		rest = rest[size+padding(size):]
	}
	return extras
}

// TarEnd returns what follows a shard's samples: the index as a member, and tar's end mark.
func TarEnd(index []byte) ([]byte, error) {
	var buf bytes.Buffer
	err := writeMember(&buf, indexMember, index)
	return append(buf.Bytes(), make([]byte, endMarkSize)...), err
}

// ReadTarIndex finds the index from the end of a shard, and checks everything but the samples.
func ReadTarIndex(shard io.ReaderAt, size int64) (*Index, error) {
	tail := tails.Get().(*[]byte) //nolint:errcheck // the pool holds nothing else
	defer tails.Put(tail)
	text, err := readTarEnd(shard, size, tail)
	if err != nil {
		return nil, err
	}
	x, err := ParseIndex(text)
	if err != nil {
		return nil, err
	}
	var end int64
	for i := range x.Entries {
		e := &x.Entries[i]
		if end = e.Start + e.Span; e.Status == OK && (e.Offset < e.Start || e.Offset+e.Length > end) {
			return nil, fmt.Errorf("the index is damaged: slot %d lies outside its sample", i)
		}
	}
	if want := end + blockSize + int64(len(text)) + endMarkSize; size != want {
		return nil, fmt.Errorf("the shard has %d bytes, and its index describes %d", size, want)
	}
	return x, nil
}

// usualTail holds the index of a shard of the usual size, so that one read fetches it.
// A small shard has a small index, and its samples should not come with that.
const leastTail, usualTail = 4 << 10, 160 << 10

var tails = sync.Pool{New: func() any { return new([]byte) }}

// readTarEnd is the inverse of TarEnd. The text shares the memory of tail.
func readTarEnd(shard io.ReaderAt, size int64, tail *[]byte) ([]byte, error) {
	const frame = blockSize + endMarkSize
	errNoIndex := errors.New("the shard is cut, or its index is damaged")
	if size < frame+trailerSize {
		return nil, errNoIndex
	}
	readTail := func(length int64) error {
		*tail = reuse.Slice(*tail, int(length))
		_, err := shard.ReadAt(*tail, size-length)
		return err
	}
	guess := min(size, max(size/64, leastTail), usualTail)
	if err := readTail(guess); err != nil {
		return nil, err
	}
	trailer := (*tail)[len(*tail)-endMarkSize-trailerSize:][:trailerSize]
	rest, found := strings.CutPrefix(string(trailer), trailerMagic)
	length, err := strconv.ParseInt(rest[:lengthDigits], 10, 64)
	if !found || err != nil || length < trailerSize || length > size-frame {
		return nil, errNoIndex
	}
	if length+frame > guess {
		if err := readTail(length + frame); err != nil {
			return nil, err
		}
	}
	end := (*tail)[int64(len(*tail))-length-frame:]
	var header bytes.Buffer
	err = tar.NewWriter(&header).WriteHeader(headerOf(indexMember, length))
	endMark := end[blockSize+length:]
	if err != nil || !bytes.Equal(end[:blockSize], header.Bytes()) || padding(length) != 0 || bytes.Count(endMark, []byte{0}) != endMarkSize {
		return nil, errors.New("the tar blocks around the index are damaged")
	}
	return end[blockSize:][:length], nil
}

func headerOf(name string, size int64) *tar.Header {
	return &tar.Header{Typeflag: tar.TypeReg, Name: name, Size: size, Mode: 0o644, ModTime: time.Unix(0, 0)}
}

func writeMember(buf *bytes.Buffer, name string, data []byte) error {
	archive := tar.NewWriter(buf)
	if err := archive.WriteHeader(headerOf(name, int64(len(data)))); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	if _, err := archive.Write(data); err != nil {
		return err
	}
	return archive.Flush()
}

func padding(size int64) int64 { return -size & (blockSize - 1) }
