package parquet

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go/format"
	"github.com/pierrec/lz4/v4"

	"github.com/rqmf/rqmf/internal/base/units"
)

const (
	// freePages is the memory that the pages of a row group may take under any limits.
	freePages = 40 << 20
	// bytesEachValue is what a reader spends on a value besides its bytes, even on a null.
	bytesEachValue = 32
	// framing is more than a page adds to a single value.
	framing = 64
)

// Limits are checked against each page's header, before the page is read. Zero is no limit.
type Limits struct {
	// Cell bounds the bytes of one image, and of a row's other columns.
	Cell int64
	// Memory bounds the pages of a row group that are held at once, packed and unpacked.
	Memory int64
}

// A LargeImage is the size of an image that was not read, as it is over [Limits.Cell]. Later rows can be read.
type LargeImage int64

func (size LargeImage) Error() string { return fmt.Sprintf("the image has %d bytes", int64(size)) }

// entries counts the values of a data page, or of a dictionary.
func (p *page) entries() int64 {
	return max(int64(p.values()), int64(p.DictionaryPageHeader.V.NumValues), 1)
}

// overCell reports whether the page must hold a value that is over the limit.
func (c *chunk) overCell(p *page) bool {
	return c.limits.Cell > 0 && int64(p.UncompressedPageSize)/p.entries()-framing > c.limits.Cell
}

// admit refuses a page that is too large, or else counts it in place of the last one of its use.
func (c *chunk) admit(p *page, use int) {
	size := int64(max(p.UncompressedPageSize, p.CompressedPageSize))
	need := size + bytesEachValue*p.entries()
	if c.stored.Codec != format.Uncompressed {
		need += int64(p.CompressedPageSize)
	}
	held := c.groupHolds.Add(need - c.holds[use])
	c.holds[use] = need
	switch column := c.stored.PathInSchema[0]; {
	case held <= freePages:
	case c.overCell(p):
		panic(refusef("column %q has cells of %s or more, and the limit is %s; raise it with --max-bytes",
			column, units.Bytes(size/p.entries()), units.Bytes(c.limits.Cell)))
	case c.limits.Memory > 0 && held > c.limits.Memory:
		panic(refusef("reading column %q takes %s for whole pages, and --memory is %s; raise that, or write the file with smaller row groups",
			column, units.Bytes(held), units.Bytes(c.limits.Memory)))
	}
}

var errPageSize = errors.New("a page is larger than its header says")

var zstdDecoder = sync.OnceValues(func() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderConcurrency(0))
})

// inflate unpacks src into dst, and no further. The library's codecs grow dst
// at will, and the one for LZ4 does so without end if src is damaged.
func inflate(codec format.CompressionCodec, dst, src []byte) ([]byte, error) {
	switch codec {
	case format.Snappy:
		if size, err := snappy.DecodedLen(src); err == nil && size > len(dst) {
			return nil, errPageSize
		}
		return snappy.Decode(dst, src)
	case format.Zstd:
		decoder, err := zstdDecoder()
		if err != nil {
			return nil, err
		}
		return decoder.DecodeAll(src, dst[:0:len(dst)])
	case format.Lz4Raw:
		size, err := lz4.UncompressBlock(src, dst)
		return dst[:size], err
	case format.Gzip:
		reader, err := gzip.NewReader(bytes.NewReader(src))
		if err != nil {
			return nil, err
		}
		return dst, fill(dst, reader)
	case format.Brotli:
		return dst, fill(dst, brotli.NewReader(bytes.NewReader(src)))
	}
	return nil, refusef("it is packed with %s, which rqmf does not read; write it with Snappy or zstd", codec)
}

// fill reads all of r, which must be as long as dst.
func fill(dst []byte, r io.Reader) error {
	if _, err := io.ReadFull(r, dst); err != nil {
		return err
	}
	more, err := io.Copy(io.Discard, io.LimitReader(r, 1))
	if more > 0 {
		return errPageSize
	}
	return err
}
