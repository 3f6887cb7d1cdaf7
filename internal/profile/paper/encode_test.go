package paper

import (
	"bytes"
	"context"
	"errors"
	"hash/crc32"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/fixtures/synth"
	"github.com/rqmf/rqmf/internal/image/metrics"
	"github.com/rqmf/rqmf/internal/image/raster"
)

func defaults(quality float64) Settings {
	return Settings{Quality: quality, Min: DefaultMin, Max: DefaultMax, Iterations: DefaultIterations, Gamma: DefaultGamma}
}

func changed(s Settings, change func(*Settings)) Settings {
	change(&s)
	return s
}

func photo(seed uint64, width, height int, layout raster.Layout) *raster.Image {
	img := raster.FromImage(synth.Photo(seed, width, height))
	if layout != raster.Grey {
		return img.Convert(layout)
	}
	luma := img.Convert(raster.YCbCr444).Planes[:1]
	return &raster.Image{Width: width, Height: height, Layout: raster.Grey, Planes: luma}
}

func drawn(width, height int, at func(x, y int) byte) *raster.Image {
	img := raster.New(width, height, raster.Grey)
	for y := range height {
		for x := range width {
			img.Planes[0].Pix[y*img.Planes[0].Stride+x] = at(x, y)
		}
	}
	return img
}

func encode(t testing.TB, img *raster.Image, s Settings) [][]byte {
	t.Helper()
	payloads, err := Encode(t.Context(), img, s, cpu.New(1), 1)
	if err != nil {
		t.Fatal(err)
	}
	return payloads
}

func psnr(t testing.TB, img *raster.Image, payloads [][]byte) float64 {
	t.Helper()
	back := raster.New(img.Width, img.Height, img.Layout)
	if err := Decode(back, payloads, 2); err != nil {
		t.Fatal(err)
	}
	return metrics.PSNR(img.Pack(nil), back.Pack(nil), img.Width, img.Height, len(img.Planes))
}

// A spy keeps copies of the problems that it has solved.
type spy struct {
	factor.Backend
	solved []factor.Problem
	calls  int
}

func (s *spy) Solve(ctx context.Context, batch []*factor.Problem) error {
	err := s.Backend.Solve(ctx, batch)
	s.calls++
	for _, p := range batch {
		kept := *p
		kept.Y, kept.U, kept.V = slices.Clone(p.Y), slices.Clone(p.U), slices.Clone(p.V)
		s.solved = append(s.solved, kept)
	}
	return err
}

func spyOn(t *testing.T, img *raster.Image, s Settings, workers int) (*spy, [][]byte) {
	t.Helper()
	backend := &spy{Backend: cpu.New(1)}
	payloads, err := Encode(t.Context(), img, s, backend, workers)
	if err != nil {
		t.Fatal(err)
	}
	return backend, payloads
}

func TestEverySmallSizeComesBack(t *testing.T) {
	for _, layout := range []raster.Layout{raster.Grey, raster.YCbCr420, raster.YCbCr444} {
		for _, width := range []int{1, 2, 7, 8, 9, 17, 33} {
			for _, height := range []int{1, 3, 8, 15, 16, 41} {
				img := photo(uint64(width+height), width, height, layout)
				if got := psnr(t, img, encode(t, img, defaults(100))); got < 24 {
					t.Errorf("layout %d, %dx%d: %.1f dB", layout, width, height, got)
				}
			}
		}
	}
}

// V stops at 16, so a flat plane may be off by 8 levels, which is 30 dB.
func TestFlatPlanesAreCloseAndSmall(t *testing.T) {
	for _, level := range []byte{0, 1, 100, 127, 128, 129, 200, 255} {
		img := drawn(400, 300, func(int, int) byte { return level })
		payloads := encode(t, img, defaults(30))
		if got := psnr(t, img, payloads); got < 30 || len(payloads[0]) > 200 {
			t.Errorf("level %d: %.1f dB in %d bytes", level, got, len(payloads[0]))
		}
	}
}

func TestQualityRaisesSizeAndPSNR(t *testing.T) {
	img := photo(2, 256, 200, raster.YCbCr420)
	lastSize, lastPSNR := 0, 0.0
	for _, quality := range []float64{1, 6, 20, 50, 100} {
		payloads := encode(t, img, defaults(quality))
		size, got := len(payloads[0]), psnr(t, img, payloads)
		if size <= lastSize || got <= lastPSNR {
			t.Errorf("quality %g: %d bytes at %.2f dB, after %d at %.2f", quality, size, got, lastSize, lastPSNR)
		}
		lastSize, lastPSNR = size, got
	}
}

func TestIterationsAndTheSVDStartHelp(t *testing.T) {
	img := photo(1, 256, 200, raster.YCbCr420)
	usual := psnr(t, img, encode(t, img, defaults(20)))
	for name, change := range map[string]func(*Settings){
		"no iterations": func(s *Settings) { s.Iterations = 0 },
		"random start":  func(s *Settings) { s.RandomStart = true },
	} {
		if got := psnr(t, img, encode(t, img, changed(defaults(20), change))); got >= usual || got < 15 {
			t.Errorf("%s: %.2f dB, against %.2f", name, got, usual)
		}
	}
}

func TestRanksAndWeightsFollowThePaper(t *testing.T) {
	img := photo(0, 200, 160, raster.YCbCr420)
	for _, c := range []struct {
		s      Settings
		ranks  [2]int
		gammas [2]float64
	}{
		{defaults(1), [2]int{1, 1}, [2]float64{60, 80}},
		{defaults(20), [2]int{13, 6}, [2]float64{60, 80}},
		{changed(defaults(100), func(s *Settings) { s.Gamma = 0 }), [2]int{64, 32}, [2]float64{0, 0}},
		{changed(defaults(0), func(s *Settings) { s.Rank, s.Gamma = 7, 500 }), [2]int{7, 3}, [2]float64{500, 520}},
	} {
		backend, _ := spyOn(t, img, c.s, 1)
		for i, p := range backend.solved {
			weight := c.gammas[min(i, 1)] * (1 - plainEntropy(img.Planes[i])/8)
			if p.Rank() != c.ranks[min(i, 1)] || math.Abs(float64(p.MU)-weight) > 0.51 || p.MV != p.MU {
				t.Errorf("%+v, plane %d: rank %d and M %d, want M %.2f", c.s, i, p.Rank(), p.MU, weight)
			}
		}
	}
	if d := (Settings{Rank: 20}).rank(6, false); d != 6 {
		t.Errorf("6 patches have rank %d", d)
	}
}

func plainEntropy(p raster.Plane) (h float64) {
	var shares [256]float64
	for y := range p.Height {
		for _, x := range p.Pix[y*p.Stride:][:p.Width] {
			shares[x] += 1 / float64(p.Width*p.Height)
		}
	}
	for _, share := range shares {
		if share > 0 {
			h -= share * math.Log2(share)
		}
	}
	return h
}

func TestFactorsKeepTheirBoundsAndAreStoredExactly(t *testing.T) {
	img := photo(2, 100, 90, raster.YCbCr420)
	for _, b := range []bounds{{-1, 0}, {0, 1}, {-8, 7}, {-3, 40}, {-128, 127}} {
		for _, random := range []bool{false, true} {
			s := Settings{Quality: 100, Min: int(b.min), Max: int(b.max), Iterations: 2, RandomStart: random}
			backend, payloads := spyOn(t, img, s, 1)
			u, v, err := ReadBand(payloads[0], img.Layout, img.Width, img.Height)
			if err != nil {
				t.Fatal(err)
			}
			for i, p := range backend.solved {
				if used := boundsOf(p.U, p.V); used.min < b.min || used.max > b.max {
					t.Errorf("%+v: plane %d uses %v", s, i, used)
				}
				if !slices.Equal(u[i], p.U) || !slices.Equal(v[i], p.V) {
					t.Errorf("%+v: plane %d came back changed", s, i)
				}
			}
		}
	}
}

func TestLambdaPicksTheCheapestBounds(t *testing.T) {
	img := photo(0, 200, 160, raster.Grey)
	cost := func(s Settings, lambda float64) (float64, int) {
		backend, payloads := spyOn(t, img, s, 1)
		u, v, err := ReadBand(payloads[0], img.Layout, img.Width, img.Height)
		if err != nil {
			t.Fatal(err)
		}
		p := backend.solved[0]
		p.U, p.V = u[0], v[0]
		count := boundsOf(p.U, p.V).count()
		return float64(SquaredError(&p))/2 + lambda*math.Log2(float64(count)), count
	}
	var counts []int
	for _, lambda := range []float64{1, 1e5, 3e6, 1e12} {
		got, count := cost(changed(defaults(12), func(s *Settings) { s.Lambda = lambda }), lambda)
		counts = append(counts, count)
		for _, b := range ladder {
			fixed, _ := cost(changed(defaults(12), func(s *Settings) { s.Min, s.Max = int(b.min), int(b.max) }), lambda)
			if fixed < got*(1-1e-5) {
				t.Errorf("lambda %g: %v costs %g, less than the chosen %g", lambda, b, fixed, got)
			}
		}
	}
	if slices.Reverse(counts); !slices.IsSorted(counts) || counts[0] > 2 || counts[len(counts)-1] < 16 {
		t.Errorf("as lambda falls, the bounds hold %v values", counts)
	}
}

func TestBandsShareCallsAndIgnoreWorkers(t *testing.T) {
	img := drawn(2100, 2050, func(x, y int) byte { return byte(x/20 + y/30 + x%7) })
	s := changed(defaults(4), func(s *Settings) { s.Iterations = 1 })
	alone, want := spyOn(t, img, s, 1)
	shared, got := spyOn(t, img, s, 2)
	if len(want) != 3 || alone.calls != 3 || shared.calls != 2 {
		t.Errorf("%d bands took %d calls with one worker and %d with two", len(want), alone.calls, shared.calls)
	}
	if !slices.EqualFunc(got, want, bytes.Equal) {
		t.Error("the bytes depend on the number of workers")
	}
	if got := psnr(t, img, got); got < 33 {
		t.Errorf("%.1f dB", got)
	}
}

// A change to these sums needs a new codec.EncoderRevision.
func TestBytesAreTheSameInEveryBuild(t *testing.T) {
	img := photo(1, 150, 99, raster.YCbCr420)
	for want, s := range map[uint32]Settings{
		0x99926462: defaults(25),
		0x2bfce4ec: changed(defaults(10), func(s *Settings) { s.RandomStart = true }),
		0xe5671911: changed(defaults(10), func(s *Settings) { s.Lambda = 1e4 }),
	} {
		for _, backend := range []factor.Backend{factor.Reference{}, cpu.New(2)} {
			payloads, err := Encode(t.Context(), img, s, backend, 2)
			if err != nil {
				t.Fatal(err)
			}
			if got := crc32.ChecksumIEEE(payloads[0]); got != want {
				t.Errorf("%+v on %s: checksum %#x, want %#x", s, backend.Name(), got, want)
			}
		}
	}
}

func TestEncodeRefuses(t *testing.T) {
	img := photo(0, 16, 16, raster.YCbCr420)
	for _, c := range []struct {
		word   string
		change func(*Settings)
	}{
		{"quality", func(s *Settings) { s.Quality = 0.5 }},
		{"quality", func(s *Settings) { s.Quality = math.NaN() }},
		{"rank", func(s *Settings) { s.Rank = 65 }},
		{"rank", func(s *Settings) { s.Rank = -1 }},
		{"bounds", func(s *Settings) { s.Min = -129 }},
		{"bounds", func(s *Settings) { s.Max = 128 }},
		{"bounds", func(s *Settings) { s.Min = 1 }},
		{"bounds", func(s *Settings) { s.Min, s.Max = 0, 0 }},
		{"iterations", func(s *Settings) { s.Iterations = -1 }},
		{"gamma", func(s *Settings) { s.Gamma = -1 }},
		{"gamma", func(s *Settings) { s.Gamma = math.NaN() }},
		{"lambda", func(s *Settings) { s.Lambda = -1 }},
		{"lambda", func(s *Settings) { s.Lambda = math.Inf(1) }},
	} {
		s := changed(defaults(20), c.change)
		if _, err := Encode(t.Context(), img, s, cpu.New(1), 1); err == nil || !strings.Contains(err.Error(), c.word) {
			t.Errorf("%+v: got %v, want an error about the %s", s, err, c.word)
		}
	}
	if _, err := Encode(t.Context(), img.Convert(raster.RGB), defaults(20), cpu.New(1), 1); !errors.Is(err, errRGB) {
		t.Errorf("RGB: got %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Encode(ctx, img, defaults(20), cpu.New(1), 1); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: got %v", err)
	}
}
