package source

import (
	"bytes"
	"errors"
	"runtime"
	"slices"
	"strings"
	"testing"

	pq "github.com/parquet-go/parquet-go"
)

func TestTarsOfLargeRecords(t *testing.T) {
	inFolder(t)
	plain := tarOf(t, file{"a.jpg", "A"}, file{"b.jpg", strings.Repeat("B", 30_000)}, file{"c.jpg", "C"})
	for _, blocks := range []int{1, 20, 40, 96, 100, 112, 126, 200, 500, 1000, 2048} {
		padded := plain + strings.Repeat("\x00", (blocks*tarBlock-len(plain)%(blocks*tarBlock))%(blocks*tarBlock))
		for _, pack := range []func(string) string{strings.Clone, func(tar string) string { return gzipOf(t, tar) }} {
			if got, err := outcome(t, pack(padded), Options{}); err != nil || len(got) != 3 {
				t.Errorf("tar -b %d: got %d images, %v", blocks, len(got), err)
			}
			unfinished := padded[:4096] + strings.Repeat("\x00", len(padded)-4096)
			if _, err := outcome(t, pack(unfinished), Options{}); blocks >= 96 && !IsFatal(err) {
				t.Errorf("tar -b %d, with zeros from within a photo on: got %v", blocks, err)
			}
		}
	}
}

type tableRow struct {
	Image []byte `parquet:"image,optional"`
	Text  string `parquet:"text,optional"`
}

// tableOf gives each run of rows a group, and so pages, of its own.
func tableOf[Row any](t *testing.T, groups ...[]Row) string {
	var file bytes.Buffer
	w := pq.NewGenericWriter[Row](&file, pq.Compression(&pq.Zstd), pq.PageBufferSize(1<<30), pq.SkipPageBounds("image"), pq.SkipPageBounds("text"),
		pq.DataPageStatistics(false))
	for _, rows := range groups {
		_, err := w.Write(rows)
		must(t, errors.Join(err, w.Flush()))
	}
	must(t, w.Close())
	return file.String()
}

func TestLargePagesAreRefusedUnread(t *testing.T) {
	const large = 44 << 20
	small, huge := tableRow{Image: []byte("A")}, make([]byte, large)
	alone, among := tableOf(t, []tableRow{{Image: huge}}, []tableRow{small}), tableOf(t, []tableRow{small, {Image: huge}})
	for _, c := range []struct {
		about, table string
		o            Options
		want         string
	}{
		{"an image alone in its page", alone, Options{MaxBytes: 1e6}, ""},
		{"an image among others", among, Options{MaxBytes: 1e6}, "--max-bytes"},
		{"a page over the memory", among, Options{Memory: 10e6}, "--memory"},
		{"another column", tableOf(t, []tableRow{{small.Image, string(huge)}}), Options{MaxBytes: 1e6}, "--max-bytes"},
	} {
		inFolder(t, file{"in.parquet", c.table})
		var before, after runtime.MemStats
		runtime.GC()
		runtime.GC() // empties the pools of pages
		runtime.ReadMemStats(&before)
		got, err := describe(t, list(t, c.o, "in.parquet"))
		if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > large/2 {
			t.Errorf("%s: took %d bytes", c.about, after.TotalAlloc-before.TotalAlloc)
		}
		if c.want == "" && (err != nil || len(got) != 2 || !strings.HasSuffix(got[0], "fails") || !strings.Contains(got[1], " A")) ||
			c.want != "" && (!IsFatal(err) || !strings.Contains(err.Error(), c.want)) {
			t.Errorf("%s: got %.100q, %v", c.about, got, err)
		}
	}
}

func TestATinyFileOfManyRowsIsRefused(t *testing.T) {
	inFolder(t, file{"in.parquet", tableOf(t, slices.Repeat([]tableRow{{}}, 100_001))})
	if _, err := List(t.Context(), []string{"in.parquet"}, Options{}); !errors.Is(err, ErrTooManyMembers) || !strings.Contains(err.Error(), "--max-members 100002") {
		t.Errorf("got %v", err)
	}
	if l := list(t, Options{MaxMembers: 100_002}, "in.parquet"); l.Len() != 100_001 {
		t.Errorf("listed %d rows", l.Len())
	}
}
