package profile

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/rqmf/rqmf/internal/image/raster"
)

const (
	// FormatVersion is that of the files of the rate and paper profiles, which every release reads.
	FormatVersion = 1
	// NewestVersion is the last that this package reads.
	NewestVersion = 2
)

const (
	// Magic starts every image.
	Magic        = "RQMF"
	checksumSize = 4
	// MaxHeaderSize covers the magic number, version, flags, width and height.
	MaxHeaderSize = len(Magic) + 2 + 3 + 3
	// maxPixelsPerByte ties what a decoder allocates to what it was given.
	maxPixelsPerByte = 1 << 13
)

// The flags byte.
const (
	layoutMask       = 0b11
	profileMask      = 0b11 << 2
	orientationShift = 4
)

var storedLayouts = []raster.Layout{raster.Grey, raster.YCbCr420, raster.YCbCr444}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// ErrDamaged is wrapped by the errors for data that is not a sound rqmf image, unless its format version is unknown.
var ErrDamaged = errors.New("damaged rqmf image")

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrDamaged, fmt.Sprintf(format, args...))
}

// A Header describes a stored image, as codec.Header does.
type Header struct {
	Width, Height int
	Grey          bool
	Chroma444     bool
	Orientation   int
	Profile       Name
	Version       int
}

// Layout is that of the stored planes.
func (h Header) Layout() raster.Layout {
	switch {
	case h.Grey:
		return raster.Grey
	case h.Chroma444:
		return raster.YCbCr444
	default:
		return raster.YCbCr420
	}
}

func (h Header) pixels() int64 { return int64(h.Width) * int64(h.Height) }

func (h Header) minFileSize() int { return int(h.pixels() / maxPixelsPerByte) }

// ReadHeader checks an image's checksum and structure, and describes it.
func ReadHeader(data []byte) (Header, error) {
	var c contents
	if err := c.unpack(data); err != nil {
		return Header{}, err
	}
	return c.Header, nil
}

// IsImage reports whether a file's first bytes are those of an rqmf image.
func IsImage(head []byte) bool { return bytes.HasPrefix(head, []byte(Magic)) }

// Pack lays out a file: see docs/reference/format.md.
func Pack(h Header, bands [][]byte) []byte {
	f := profiles[cmp.Or(h.Profile, Rate)].format
	flags := f.flags | byte(h.Orientation<<orientationShift)
	for code, layout := range storedLayouts {
		if layout == h.Layout() {
			flags |= byte(code)
		}
	}
	size := MaxHeaderSize
	for _, band := range bands {
		size += binary.MaxVarintLen32 + len(band)
	}
	data := make([]byte, 0, size+checksumSize)
	data = append(append(data, Magic...), f.version, flags)
	data = binary.AppendUvarint(data, uint64(h.Width))
	data = binary.AppendUvarint(data, uint64(h.Height))
	for _, band := range bands {
		data = append(binary.AppendUvarint(data, uint64(len(band))), band...)
	}
	data = append(data, make([]byte, max(h.minFileSize()-len(data)-checksumSize, 0))...)
	return binary.LittleEndian.AppendUint32(data, crc32.Checksum(data, castagnoli))
}

// contents are those of a file, whose memory the payloads share.
type contents struct {
	Header
	format   *format
	bands    []raster.Band
	payloads [][]byte
}

// unpack is the inverse of Pack. It reuses c's memory.
func (c *contents) unpack(data []byte) error {
	h, f, headerSize, err := parseHeader(data)
	if err != nil {
		return err
	}
	end := len(data) - checksumSize
	if end < headerSize || crc32.Checksum(data[:end], castagnoli) != binary.LittleEndian.Uint32(data[end:]) {
		return damaged("the checksum does not match; the file is cut or altered")
	}
	if len(data) < h.minFileSize() {
		return damaged("%d bytes cannot hold %d x %d pixels", len(data), h.Width, h.Height)
	}
	rest := data[headerSize:end]
	c.Header, c.format, c.bands, c.payloads = h, f, raster.AppendBands(c.bands[:0], h.Width, h.Height), c.payloads[:0]
	for i := range c.bands {
		size, n := binary.Uvarint(rest)
		if n <= 0 || size > uint64(len(rest)-n) {
			return damaged("band %d runs past the end", i)
		}
		c.payloads, rest = append(c.payloads, rest[n:][:size:size]), rest[n:][size:]
	}
	if len(bytes.TrimLeft(rest, "\x00")) > 0 {
		return damaged("data follows the last band")
	}
	return nil
}

// ParseHeader reads the header at the start of data, and returns its size.
func ParseHeader(data []byte) (h Header, size int, err error) {
	h, _, size, err = parseHeader(data)
	return h, size, err
}

func parseHeader(data []byte) (h Header, f *format, size int, err error) {
	if !IsImage(data) {
		return h, nil, 0, damaged("it does not start with %q", Magic)
	}
	size = len(Magic) + 2
	if len(data) < size {
		return h, nil, 0, damaged("the header is cut")
	}
	version, flags := data[size-2], data[size-1]
	if version < 1 || version > NewestVersion {
		return h, nil, 0, fmt.Errorf("format version %d is unknown to this rqmf, which reads up to version %d; "+
			"the file is damaged or needs a newer rqmf", version, NewestVersion)
	}
	known := slices.IndexFunc(formats, func(f *format) bool { return f.version == version && f.flags == flags&profileMask })
	if known < 0 || int(flags&layoutMask) >= len(storedLayouts) || flags>>orientationShift > 8 {
		return h, nil, 0, damaged("the flags %#x are invalid", flags)
	}
	f, layout := formats[known], storedLayouts[flags&layoutMask]
	h = Header{
		Grey: layout == raster.Grey, Chroma444: layout == raster.YCbCr444,
		Orientation: int(flags >> orientationShift), Profile: f.profile, Version: int(version),
	}
	for _, side := range []*int{&h.Width, &h.Height} {
		value, n := binary.Uvarint(data[size:min(size+3, len(data))])
		if n <= 0 || value < 1 || value > raster.MaxSide {
			return Header{}, nil, 0, damaged("the width or height is cut or invalid")
		}
		*side, size = int(value), size+n
	}
	return h, f, size, nil
}
