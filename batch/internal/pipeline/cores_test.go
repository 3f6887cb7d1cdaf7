package pipeline

import (
	"bytes"
	"fmt"
	"image/png"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/synth"
	"github.com/rqmf/rqmf/internal/input/source"
)

func liveBytes() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestIdleWorkersKeepNoLargeFiles(t *testing.T) {
	const workers, fileBytes, memory = 16, 2 << 20, 12 << 20
	var file bytes.Buffer
	check(t, png.Encode(&file, synth.Photo(1, 8, 8)))
	file.Write(make([]byte, fileBytes))
	folder := t.TempDir()
	for i := range workers {
		check(t, os.WriteFile(filepath.Join(folder, fmt.Sprintf("%02d.png", i)), file.Bytes(), 0o666))
	}
	listing, err := source.List(t.Context(), []string{folder}, source.Options{})
	check(t, err)

	var live []int64
	beforeDecoding(t, func(int) { live = append(live, liveBytes()) }) // the window holds one file at a time
	runAll(t, Config{Listing: listing, Workers: workers, Memory: memory})
	if grown := live[workers-1] - live[0]; grown > memory {
		t.Errorf("the heap grew by %d bytes, with a budget of %d", grown, memory)
	}
}
