package parquet

import (
	"bytes"
	"testing"

	"github.com/parquet-go/parquet-go/compress"

	pq "github.com/parquet-go/parquet-go"
)

func TestAPageCannotOutgrowItsHeader(t *testing.T) {
	content := bytes.Repeat([]byte("page"), 1000)
	for _, codec := range []compress.Codec{&pq.Snappy, &pq.Zstd, &pq.Gzip, &pq.Brotli, &pq.Lz4Raw} {
		packed, err := codec.Encode(nil, content)
		must(err)
		if got, err := inflate(codec.CompressionCodec(), make([]byte, len(content)), packed); err != nil || !bytes.Equal(got, content) {
			t.Errorf("%s: got %d bytes, %v", codec, len(got), err)
		}
		if _, err := inflate(codec.CompressionCodec(), make([]byte, len(content)-1), packed); err == nil {
			t.Errorf("%s: unpacked more than there is room for", codec)
		}
	}
}
