package profile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"image"
	"slices"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/synth"
	"github.com/rqmf/rqmf/internal/image/raster"
)

func sealed(body []byte) []byte {
	return binary.LittleEndian.AppendUint32(slices.Clip(body), crc32.Checksum(body, castagnoli))
}

func TestEveryCutAndFlipIsRefused(t *testing.T) {
	for _, profile := range allProfiles {
		data := encode(t, synth.Photo(1, 40, 24), Options{Profile: profile, Quality: 30})
		for i := range data {
			if _, err := (Decoder{}).Decode(nil, data[:i]); !errors.Is(err, ErrDamaged) {
				t.Fatalf("%s cut at %d: %v", profile, i, err)
			}
			for bit := range 8 {
				data[i] ^= 1 << bit
				if _, err := (Decoder{}).Decode(nil, data); err == nil {
					t.Fatalf("%s with byte %d altered was decoded", profile, i)
				}
				data[i] ^= 1 << bit
			}
		}
	}
}

func TestASmallFileCannotClaimManyPixels(t *testing.T) {
	data := Pack(Header{Width: 15000, Height: 15000}, make([][]byte, len(raster.Bands(15000, 15000))))
	if _, err := ReadHeader(sealed(data[:200])); err == nil || !strings.Contains(err.Error(), "cannot hold") {
		t.Errorf("got %v", err)
	}
}

func TestAFlatImageIsPaddedAndTheLimitHolds(t *testing.T) {
	data := encode(t, image.NewGray(image.Rect(0, 0, 1200, 1000)), Options{Profile: Paper, Quality: 1})
	if got, err := (Decoder{}).Decode(nil, data); err != nil || got.Width != 1200 || len(data) < 1200*1000/maxPixelsPerByte {
		t.Errorf("%d bytes", len(data))
	}
	if _, err := (Decoder{MaxPixels: 1e6}).Decode(nil, data); err == nil || !strings.Contains(err.Error(), "limit") {
		t.Errorf("got %v", err)
	}
}

func TestALaterVersionIsNamed(t *testing.T) {
	data := encode(t, synth.Photo(1, 8, 8), Options{})
	data[len(Magic)] = NewestVersion + 1
	if _, err := ReadHeader(sealed(data[:len(data)-checksumSize])); err == nil || !strings.Contains(err.Error(), "newer rqmf") {
		t.Errorf("got %v", err)
	}
}

// FuzzDecode seals its inputs, so that they get past the checksum.
func FuzzDecode(f *testing.F) {
	photo := synth.Photo(1, 43, 27)
	for _, profile := range allProfiles {
		for _, img := range []image.Image{photo, &image.Gray{Pix: photo.Pix, Stride: photo.Stride, Rect: photo.Rect}} {
			for _, o := range []Options{{Profile: profile, Quality: 10}, {Profile: profile, Quality: 90, Chroma: 444}} {
				data := encode(f, img, o)
				f.Add(data[:len(data)-checksumSize])
			}
		}
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		data, decoder := sealed(body), Decoder{Workers: 1, MaxPixels: 1 << 16}
		got, err := decoder.Decode(nil, data)
		if err != nil {
			return
		}
		if size := got.Width * got.Height; len(got.Pix) != size && len(got.Pix) != 3*size {
			t.Errorf("%d bytes for %d pixels", len(got.Pix), size)
		}
		if again, err := decoder.Decode(nil, data); err != nil || !bytes.Equal(again.Pix, got.Pix) {
			t.Errorf("decoding again gave other pixels, error %v", err)
		}
		if _, err := ReadFactors(data); err != nil {
			t.Errorf("the pixels decode but not the factors: %v", err)
		}
	})
}

var allProfiles = []Name{Rate, Train, Paper}

func encode(t testing.TB, img image.Image, o Options) []byte {
	t.Helper()
	encoder, err := NewEncoder(o, nil, 0)
	if err != nil {
		t.Fatal(err)
	}
	encoded, err := encoder.Encode(t.Context(), raster.FromImage(img))
	if err != nil {
		t.Fatal(err)
	}
	return encoded.Data
}
