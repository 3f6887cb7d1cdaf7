package paper

import (
	"testing"

	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/internal/base/stage"
	"github.com/rqmf/rqmf/internal/image/raster"
)

func BenchmarkEncode(b *testing.B) {
	img, backend := photo(0, 500, 400, raster.YCbCr420), cpu.New(1)
	var clock stage.Clock
	ctx := stage.With(b.Context(), &clock)
	for b.Loop() {
		if _, err := Encode(ctx, img, defaults(25), backend, 1); err != nil {
			b.Fatal(err)
		}
	}
	for _, s := range []stage.Stage{stage.Patch, stage.Code} {
		b.ReportMetric(float64(clock.Total(s))/float64(b.N), s.String()+"-ns/op")
	}
}

func BenchmarkDecode(b *testing.B) {
	img := photo(0, 500, 400, raster.YCbCr420)
	payloads := encode(b, img, defaults(25))
	for b.Loop() {
		if err := Decode(img, payloads, 1); err != nil {
			b.Fatal(err)
		}
	}
}
