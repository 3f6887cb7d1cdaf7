package profile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"

	"github.com/rqmf/rqmf/internal/image/raster"
)

// FormatVersion is the version of the files that this package writes.
const FormatVersion = 1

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
	paperFlag        = 1 << 2
	orientationShift = 4
	unusedFlag       = 1 << 3
)

var storedLayouts = []raster.Layout{raster.Grey, raster.YCbCr420, raster.YCbCr444}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// ErrDamaged is wrapped by the errors for data that is not a sound rqmf image.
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
	h, _, err := unpack(data)
	return h, err
}

// IsImage reports whether a file's first bytes are those of an rqmf image.
func IsImage(head []byte) bool { return bytes.HasPrefix(head, []byte(Magic)) }

// Pack lays out a file: see docs/format.md.
func Pack(h Header, bands [][]byte) []byte {
	flags := byte(h.Orientation << orientationShift)
	for code, layout := range storedLayouts {
		if layout == h.Layout() {
			flags |= byte(code)
		}
	}
	if h.Profile == Paper {
		flags |= paperFlag
	}
	size := MaxHeaderSize
	for _, band := range bands {
		size += binary.MaxVarintLen32 + len(band)
	}
	data := make([]byte, 0, size+checksumSize)
	data = append(append(data, Magic...), FormatVersion, flags)
	data = binary.AppendUvarint(data, uint64(h.Width))
	data = binary.AppendUvarint(data, uint64(h.Height))
	for _, band := range bands {
		data = append(binary.AppendUvarint(data, uint64(len(band))), band...)
	}
	data = append(data, make([]byte, max(h.minFileSize()-len(data)-checksumSize, 0))...)
	return binary.LittleEndian.AppendUint32(data, crc32.Checksum(data, castagnoli))
}

// unpack is the inverse of Pack. The bands share data's memory.
func unpack(data []byte) (Header, [][]byte, error) {
	h, headerSize, err := ParseHeader(data)
	if err != nil {
		return Header{}, nil, err
	}
	end := len(data) - checksumSize
	if end < headerSize || crc32.Checksum(data[:end], castagnoli) != binary.LittleEndian.Uint32(data[end:]) {
		return Header{}, nil, damaged("the checksum does not match; the file is cut or altered")
	}
	if len(data) < h.minFileSize() {
		return Header{}, nil, damaged("%d bytes cannot hold %d x %d pixels", len(data), h.Width, h.Height)
	}
	rest := data[headerSize:end]
	bands := make([][]byte, len(raster.Bands(h.Width, h.Height)))
	for i := range bands {
		size, n := binary.Uvarint(rest)
		if n <= 0 || size > uint64(len(rest)-n) {
			return Header{}, nil, damaged("band %d runs past the end", i)
		}
		bands[i], rest = rest[n:][:size:size], rest[n:][size:]
	}
	if len(bytes.TrimLeft(rest, "\x00")) > 0 {
		return Header{}, nil, damaged("data follows the last band")
	}
	return h, bands, nil
}

// ParseHeader reads the header at the start of data, and returns its size.
func ParseHeader(data []byte) (h Header, size int, err error) {
	if !IsImage(data) {
		return h, 0, damaged("it does not start with %q", Magic)
	}
	size = len(Magic) + 2
	if len(data) < size {
		return h, 0, damaged("the header is cut")
	}
	version, flags := data[size-2], data[size-1]
	if version != FormatVersion {
		return h, 0, fmt.Errorf("format version %d is unknown to this rqmf, which reads version %d; "+
			"the file is damaged or needs a newer rqmf", version, FormatVersion)
	}
	if int(flags&layoutMask) >= len(storedLayouts) || flags&unusedFlag != 0 || flags>>orientationShift > 8 {
		return h, 0, damaged("the flags %#x are invalid", flags)
	}
	layout := storedLayouts[flags&layoutMask]
	h = Header{
		Grey: layout == raster.Grey, Chroma444: layout == raster.YCbCr444,
		Orientation: int(flags >> orientationShift), Profile: Rate, Version: int(version),
	}
	if flags&paperFlag != 0 {
		h.Profile = Paper
	}
	for _, side := range []*int{&h.Width, &h.Height} {
		value, n := binary.Uvarint(data[size:min(size+3, len(data))])
		if n <= 0 || value < 1 || value > raster.MaxSide {
			return Header{}, 0, damaged("the width or height is cut or invalid")
		}
		*side, size = int(value), size+n
	}
	return h, size, nil
}
