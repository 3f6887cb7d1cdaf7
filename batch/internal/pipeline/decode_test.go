package pipeline

import (
	"bytes"
	"image/jpeg"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/synth"
	"github.com/rqmf/rqmf/internal/profile"
)

func TestAReducedPhotoNeedsLittleMemory(t *testing.T) {
	var file bytes.Buffer
	check(t, jpeg.Encode(&file, synth.Photo(1, 800, 600), nil))
	need := func(shortSide, maxSide int) int64 {
		p := Pipeline{Config: Config{Tries: []profile.Options{{}}, ShortSide: shortSide, MaxSide: maxSide}}
		return p.need(file.Bytes())
	}
	whole := need(0, 0)
	if need(151, 0) != whole || 15*need(50, 0) > whole || 15*need(0, 64) > whole {
		t.Errorf("it needs %d whole, %d shrunk a little, and %d or %d reduced", whole, need(151, 0), need(50, 0), need(0, 64))
	}
}

func TestReducedFilesKeepTheirOriginalSizeAndGoUpAsFiles(t *testing.T) {
	listing := listJPEGs(t, t.TempDir()) // 10 to 39 wide, and 40 high
	for _, c := range []struct {
		Config
		files int64
	}{
		{Config{ShortSide: 2}, 30},
		{Config{ShortSide: 2, Tries: []profile.Options{{PSNR: 30}}}, 30},
		{Config{MaxSide: 4}, 30},
		{Config{ShortSide: 2, MaxSide: 2}, 13}, // the others are shrunk twice
	} {
		c.Listing, c.Workers = listing, 2
		for i, r := range runAll(t, c.Config) {
			if r.Cause == nil && (r.OriginalWidth != 10+i || r.OriginalHeight != 40 || min(r.Width, r.Height) > 4) {
				t.Errorf("input %d went from %dx%d to %dx%d", i, r.OriginalWidth, r.OriginalHeight, r.Width, r.Height)
			}
		}
		pool := &testPool{}
		if sameAsCPU(t, c.Config, pool); pool.files.Load() != c.files {
			t.Errorf("to %d and %d, %d went up as files", c.ShortSide, c.MaxSide, pool.files.Load())
		}
	}
}
