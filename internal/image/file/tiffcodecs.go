package imagefile

import (
	"bytes"
	"errors"
	"io"
	"math"
	"math/bits"
	"slices"
	"strings"

	"github.com/klauspost/compress/zlib"
	"golang.org/x/image/ccitt"
	"golang.org/x/image/tiff/lzw"

	"github.com/rqmf/rqmf/internal/image/jpeg"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/refusal"
)

// The values of tagCompression.
const (
	tiffPlain      = 1
	tiffFax3       = 3
	tiffFax4       = 4
	tiffLZW        = 5
	tiffJPEG       = 7
	tiffDeflate    = 8
	tiffPackBits   = 32773
	tiffOldDeflate = 32946
)

type tiffCodec struct {
	open      func(t *tiffFile, data []byte) (io.Reader, error)
	bestRatio int
	predicts  bool
}

var tiffCodecs = map[int]tiffCodec{
	tiffPlain:      {open: openPlain, bestRatio: 1},
	tiffFax3:       {open: openFax3, bestRatio: math.MaxInt},
	tiffFax4:       {open: openFax4, bestRatio: math.MaxInt},
	tiffLZW:        {open: openLZW, bestRatio: bestLZWRatio, predicts: true},
	tiffJPEG:       {open: openTileJPEG, bestRatio: 1536},
	tiffDeflate:    {open: openDeflate, bestRatio: bestDeflateRatio, predicts: true},
	tiffOldDeflate: {open: openDeflate, bestRatio: bestDeflateRatio, predicts: true},
	tiffPackBits:   {open: openPackBits, bestRatio: 64},
}

// tileData returns the bytes of the i-th tile in the file's list.
func (t *tiffFile) tileData(i int) []byte {
	data := t.pixels[min(t.offsets.at(i), len(t.pixels)):]
	if i < t.sizes.len() && t.compression != tiffPlain {
		data = data[:min(t.sizes.at(i), len(data))]
	}
	return data
}

func openPlain(_ *tiffFile, data []byte) (io.Reader, error) { return bytes.NewReader(data), nil }

func openDeflate(_ *tiffFile, data []byte) (io.Reader, error) {
	return zlib.NewReader(bytes.NewReader(data))
}

// checkDeflateEnd reads on to a tile's checksum. Damage often spells more bytes than the rows take.
func checkDeflateEnd(rest io.Reader, padding int) error {
	n, err := io.CopyN(io.Discard, rest, int64(padding)+1)
	if errors.Is(err, io.EOF) || n == 0 && errors.Is(err, io.ErrUnexpectedEOF) {
		return nil
	}
	return errPixelSum
}

func openLZW(_ *tiffFile, data []byte) (io.Reader, error) {
	return lzw.NewReader(bytes.NewReader(beforeZeros(data)), lzw.MSB, 8), nil
}

// beforeZeros ends a tile where a broken download left zeros. They are valid codes for
// black, but no compressor writes so many in a row.
func beforeZeros(data []byte) []byte {
	const longest, ofLastCode = 256, 2
	var zeros [longest]byte
	if at := bytes.Index(data, zeros[:]); at >= 0 {
		return data[:at+ofLastCode]
	}
	return data
}

func openFax4(t *tiffFile, data []byte) (io.Reader, error) {
	return ccitt.NewReader(bytes.NewReader(data), ccitt.MSB, ccitt.Group4, t.tile.X, t.tile.Y, &ccitt.Options{Invert: true}), nil
}

func openFax3(t *tiffFile, data []byte) (io.Reader, error) {
	const twoDimensional, aligned = 1, 4
	switch options := t.value(tagFaxOptions, 0); {
	case options&twoDimensional != 0:
		return nil, refusal.Unsupported("two-dimensional Group 3 coding")
	case options&aligned != 0:
		return &alignedFax{data: data, width: t.tile.X}, nil
	}
	return ccitt.NewReader(bytes.NewReader(data), ccitt.MSB, ccitt.Group3, t.tile.X, t.tile.Y, &ccitt.Options{Invert: true}), nil
}

// alignedFax reads Group 3 rows whose end-of-line codes are padded to end on a
// byte. The library knows no such padding, so it gets each row as a page.
type alignedFax struct {
	data          []byte
	width, unread int
	row           io.Reader
}

func (r *alignedFax) Read(p []byte) (int, error) {
	if r.unread > 0 {
		n, err := r.row.Read(p[:min(len(p), r.unread)])
		r.unread -= n
		return n, err
	}
	for ; len(r.data) >= 2; r.data = r.data[1:] {
		if r.data[0]&15 == 0 && r.data[1] == 1 {
			r.data = r.data[2:]
			page := io.MultiReader(strings.NewReader("\x00\x10"), bytes.NewReader(r.data))
			r.row = ccitt.NewReader(page, ccitt.MSB, ccitt.Group3, r.width, 1, &ccitt.Options{Align: true, Invert: true})
			r.unread = (r.width + 7) / 8
			return r.Read(p)
		}
	}
	return 0, io.EOF
}

// packBits reads runs and literals.
type packBits struct {
	data, pending []byte
	run           [128]byte
}

func openPackBits(_ *tiffFile, data []byte) (io.Reader, error) {
	return &packBits{data: beforeZeros(data)}, nil
}

func (r *packBits) Read(p []byte) (int, error) {
	for len(r.pending) == 0 {
		if len(r.data) < 2 {
			return 0, io.EOF
		}
		switch n := int(int8(r.data[0])); {
		case n >= 0:
			end := min(n+2, len(r.data))
			r.pending, r.data = r.data[1:end], r.data[end:]
		case n > math.MinInt8:
			r.pending = r.run[:1-n]
			for i := range r.pending {
				r.pending[i] = r.data[1]
			}
			r.data = r.data[2:]
		default:
			r.data = r.data[1:]
		}
	}
	n := copy(p, r.pending)
	r.pending = r.pending[n:]
	return n, nil
}

// openTileJPEG makes a whole file of the tile, the shared tables and a marker that names the colour space.
func openTileJPEG(t *tiffFile, data []byte) (io.Reader, error) {
	const start, end, maxTablesSize = "\xff\xd8", "\xff\xd9", 4096
	samples := t.format.samples / t.planes
	if samples != 1 && samples != 3 || t.format.depth != 8 {
		return nil, refusal.Unsupported("JPEG of %d samples in a TIFF", samples)
	}
	adobe := []byte(start + "\xff\xee\x00\x0eAdobe\x00\x64\x00\x00\x00\x00\x00")
	if t.value(tagPhotometric, 0) == tiffYCbCr {
		adobe[len(adobe)-1] = 1
	}
	tables := bytes.TrimSuffix(t.field(tagJPEGTables).values, []byte(end))
	file := slices.Concat(adobe, tables[:min(len(tables), maxTablesSize)], data)
	width, height, err := jpeg.Size(file)
	if err != nil {
		return nil, err
	}
	if width != t.tile.X || height > 2*t.tile.Y+16 {
		return nil, errors.New("the JPEG does not fit its tile")
	}
	img, _, err := jpeg.Read(file, jpeg.Options{Want: raster.RGB, MaxScans: DefaultMaxScans})
	if err != nil {
		return nil, err
	}
	defer img.Release()
	if (img.Layout == raster.Grey) != (samples == 1) {
		return nil, errors.New("the JPEG has other samples than the TIFF")
	}
	return bytes.NewReader(img.Pack(nil)), nil
}

// reverseBits returns the data with each byte's bits in the other order.
func reverseBits(data []byte) []byte {
	out := make([]byte, len(data))
	for i, b := range data {
		out[i] = bits.Reverse8(b)
	}
	return out
}
