package pipeline

import (
	"bytes"
	"fmt"
	"image/png"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rqmf/rqmf/internal/fixtures/synth"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/store/shard"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// listSquares lists a new folder of square images with the given sides.
func listSquares(t *testing.T, sides ...int) *source.Listing {
	t.Helper()
	folder := t.TempDir()
	for i, side := range sides {
		var file bytes.Buffer
		check(t, png.Encode(&file, synth.Photo(1, side, side)))
		check(t, os.WriteFile(filepath.Join(folder, fmt.Sprintf("%02d.png", i)), file.Bytes(), 0o666))
	}
	listing, err := source.List(t.Context(), []string{folder}, source.Options{})
	check(t, err)
	return listing
}

func tryAll(t *testing.T, config Config) (results []Result, err error) {
	if config.Tries == nil {
		config.Tries = []profile.Options{{}}
	}
	inputs := make([]int, config.Listing.Len())
	for i := range inputs {
		inputs[i] = i
	}
	err = Each(t.Context(), config, inputs, func(_ int, r *Result) error {
		results = append(results, *r)
		return nil
	})
	return results, err
}

func runAll(t *testing.T, config Config) []Result {
	t.Helper()
	results, err := tryAll(t, config)
	check(t, err)
	return results
}

// beforeDecoding has hook called with the side of each image that is about to be decoded.
func beforeDecoding(t *testing.T, hook func(side int)) {
	t.Cleanup(func() { decodeFile = imagefile.Decode })
	decodeFile = func(data []byte, o imagefile.Options) (*raster.Image, imagefile.Findings, error) {
		side, _, _ := imagefile.Size(data)
		hook(side)
		return imagefile.Decode(data, o)
	}
}

func TestEachFailureCostsOneImage(t *testing.T) {
	listing := listSquares(t, 8, 13, 8, 40, 8)
	check(t, os.Remove(listing.Path(2)))
	beforeDecoding(t, func(side int) {
		if side == 13 {
			panic("unlucky")
		}
	})
	// With no memory to spare, a share that was not given back would stop the run.
	results := runAll(t, Config{Listing: listing, Workers: 1, Memory: 1, Read: imagefile.Options{MaxPixels: 1000}})
	for i, want := range []shard.Status{shard.OK, shard.Internal, shard.Unreadable, shard.Undecodable, shard.OK} {
		if results[i].Status != want {
			t.Errorf("input %d: got %s (%v), want %s", i, results[i].Status, results[i].Cause, want)
		}
	}
	if causes := fmt.Sprint(results[1].Cause, results[3].Cause); !strings.Contains(causes, "unlucky") || !strings.Contains(causes, "--max-pixels") {
		t.Errorf("got causes %s", causes)
	}
}

func TestAnImageOverTheBudgetRunsAlone(t *testing.T) { synctest.Test(t, testRunsAlone) }

func testRunsAlone(t *testing.T) {
	const small, large = 8, 250
	var mu sync.Mutex
	var running []int
	beforeDecoding(t, func(side int) {
		mu.Lock()
		if running = append(running, side); len(running) > 1 && slices.Contains(running, large) {
			t.Errorf("images of sides %v were decoded at once", running)
		}
		mu.Unlock()
		time.Sleep(time.Hour) // of the test's own clock, which moves only once every worker has got as far as it can
		mu.Lock()
		running = slices.Delete(running, slices.Index(running, side), slices.Index(running, side)+1)
		mu.Unlock()
	})
	listing := listSquares(t, slices.Repeat([]int{small, small, large, small, large}, 2)...)
	for i, r := range runAll(t, Config{Listing: listing, Workers: 8, Memory: large * large * bytesEachPixel}) {
		if r.Status != shard.OK {
			t.Errorf("input %d: %v", i, r.Cause)
		}
	}
}
