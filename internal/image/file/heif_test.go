package imagefile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/internal/image/metrics"
	"github.com/rqmf/rqmf/internal/image/raster"
)

func heifVariants(t *testing.T, names ...string) []variant {
	return slices.DeleteFunc(variantsIn(t, "testdata/heif.tar.gz"), func(v variant) bool { return names != nil && !slices.Contains(names, v.name) })
}

func TestAVIFAndHEICMatchPillow(t *testing.T) {
	t.Parallel()
	for _, v := range heifVariants(t) {
		has := func(word string) bool { return strings.Contains(v.name, word) }
		stored, found := mustDecode(t, v.data, Options{NoBackground: true})
		img := stored.Turned(stored.Orientation)
		if width, height, _ := Size(v.data); img.Width != v.width || img.Height != v.height || width != stored.Width || height != stored.Height {
			t.Fatalf("%s is %v, with a header of %dx%d", v.name, img.Size(), width, height)
		}
		got, want, alpha := img.Pack(nil), []byte(nil), []byte(nil)
		channels := len(got) / (v.width * v.height)
		for p := range slices.Chunk(v.rgba, 4) {
			want, alpha = append(want, p[:channels]...), append(alpha, p[3])
		}
		// The libraries enlarge chroma in different ways, which shows in such steep gradients.
		if psnr := metrics.PSNR(got, want, v.width, v.height, channels); psnr < 31 || (channels == 1) != has("grey") {
			t.Errorf("%s: %.1f dB in %d channels", v.name, psnr, channels)
		}
		if found.Alpha != has("alpha") || found.Alpha && !bytes.Equal(found.Transparency.Alpha.Pack(nil), alpha) {
			t.Errorf("%s has another alpha", v.name)
		}
		if found.Frames != has("frames") || found.Depth != has("deep") || found.Profile != (has("profile") || has("wide")) || (found.ICC != "") != has("profile") {
			t.Errorf("%s: %+v", v.name, found)
		}
	}
}

func TestAVIFAndHEICGiveTheSamePixelsInEveryBuild(t *testing.T) {
	t.Parallel()
	var sum uint32
	for _, v := range heifVariants(t, "plain.avif", "deep.avif", "limited.heic", "limited grid.heic") {
		img, _ := mustDecode(t, v.data, Options{})
		sum = crc32.Update(sum, crc32.IEEETable, img.Pack(nil))
	}
	if sum != 0xd01a45de {
		t.Errorf("the pixels' checksum is %#x", sum)
	}
}

func TestADamagedAVIFOrHEICIsRefused(t *testing.T) {
	t.Parallel()
	for _, v := range heifVariants(t, "plain.avif", "plain.heic") {
		resized := func(side uint32) []byte {
			data := slices.Clone(v.data)
			copy(data[bytes.Index(data, []byte("ispe"))+8:], slices.Repeat(binary.BigEndian.AppendUint32(nil, side), 2))
			return data
		}
		coded := bytes.Index(v.data, []byte("mdat")) + 4
		for name, data := range map[string][]byte{
			"cut": v.data[:len(v.data)-9], "cut early": v.data[:60], "huge": resized(60000), "of no size": resized(0),
			"zeros": append(slices.Clone(v.data[:coded]), make([]byte, len(v.data)-coded)...),
		} {
			if _, _, err := decode(data, Options{}); err == nil || name == "huge" && v.name == "plain.avif" && !errors.Is(err, ErrTooLarge) {
				t.Errorf("%s, %s: got %v", v.name, name, err)
			}
		}
	}
}

func TestDamagedBoxesCauseNoPanic(t *testing.T) {
	t.Parallel()
	rng := rand.New(rand.NewPCG(1, 2))
	for _, v := range heifVariants(t, "alpha.avif", "grid.avif", "turned alpha.heic", "grid.heic") {
		for range 25 {
			data := slices.Clone(v.data)
			data[rng.IntN(len(data))] = byte(rng.Uint32()) >> rng.IntN(8)
			checkAnyData(t, data, byte(raster.RGB))
		}
	}
}
