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
	"time"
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
func (s Sample) Members() []Member { return append([]Member{{ImageExt, s.Image}}, s.Extras...) }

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
	e.Offset, e.Length, e.Span, e.CRC, e.Extras = 0, int64(len(s.Image)), s.Size(), s.Checksum(), nil
	for _, extra := range s.Extras {
		e.Extras = append(e.Extras, extra.Ext)
	}
}

// PlaceInTar appends the tar blocks of s to buf, and records in e where they
// lie if they are written at the given start.
func PlaceInTar(buf *bytes.Buffer, e *Entry, s Sample, start int64) error {
	before := buf.Len()
	if err := writeMember(buf, e.Key+"."+ImageExt, s.Image); err != nil {
		return err
	}
	e.Length, e.Extras = int64(len(s.Image)), nil
	e.Offset = start + int64(buf.Len()-before) - padding(e.Length) - e.Length
	if e.Labelled {
		if err := writeMember(buf, e.Key+"."+LabelExt, strconv.AppendInt(nil, int64(e.Label), 10)); err != nil {
			return err
		}
	}
	for _, extra := range s.Extras {
		if err := writeMember(buf, e.Key+"."+extra.Ext, extra.Data); err != nil {
			return err
		}
		e.Extras = append(e.Extras, extra.Ext)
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

// SampleFromTar returns the sample whose blocks e describes. The image shares their memory.
func SampleFromTar(blocks []byte, e *Entry) (Sample, error) {
	s := Sample{Image: blocks[e.Offset-e.Start:][:e.Length]}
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
			s.Extras = append(s.Extras, Member{ext, data})
		}
	}
	return s, nil
}

// TarEnd returns what follows a shard's samples: the index as a member, and tar's end mark.
func TarEnd(index []byte) ([]byte, error) {
	var buf bytes.Buffer
	err := writeMember(&buf, indexMember, index)
	return append(buf.Bytes(), make([]byte, endMarkSize)...), err
}

// ReadTarIndex finds the index from the end of a shard, and checks everything but the samples.
func ReadTarIndex(shard io.ReaderAt, size int64) (*Index, error) {
	text, err := readTarEnd(shard, size)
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

// readTarEnd is the inverse of TarEnd.
func readTarEnd(shard io.ReaderAt, size int64) ([]byte, error) {
	const frame = blockSize + endMarkSize
	errNoIndex := errors.New("the shard is cut, or its index is damaged")
	if size < frame+trailerSize {
		return nil, errNoIndex
	}
	trailer := make([]byte, trailerSize)
	if _, err := shard.ReadAt(trailer, size-endMarkSize-trailerSize); err != nil {
		return nil, err
	}
	rest, found := strings.CutPrefix(string(trailer), trailerMagic)
	length, err := strconv.ParseInt(rest[:lengthDigits], 10, 64)
	if !found || err != nil || length < trailerSize || length > size-frame {
		return nil, errNoIndex
	}
	end := make([]byte, length+frame)
	if _, err := shard.ReadAt(end, size-int64(len(end))); err != nil {
		return nil, err
	}
	text := end[blockSize:][:length]
	if want, err := TarEnd(text); err != nil || !bytes.Equal(end, want) {
		return nil, errors.New("the tar blocks around the index are damaged")
	}
	return text, nil
}

func writeMember(buf *bytes.Buffer, name string, data []byte) error {
	archive := tar.NewWriter(buf)
	header := tar.Header{Typeflag: tar.TypeReg, Name: name, Size: int64(len(data)), Mode: 0o644, ModTime: time.Unix(0, 0)}
	if err := archive.WriteHeader(&header); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	if _, err := archive.Write(data); err != nil {
		return err
	}
	return archive.Flush()
}

func padding(size int64) int64 { return -size & (blockSize - 1) }
