//go:build cuda

package gpu

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/fixtures/problems"
	"github.com/rqmf/rqmf/internal/fixtures/synth"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/profile/cosine"
	"github.com/rqmf/rqmf/internal/profile/lapped"
	"github.com/rqmf/rqmf/internal/profile/offload"
	"github.com/rqmf/rqmf/internal/profile/rate/entropy"
)

func photo(seed uint64, width, height int, layout raster.Layout) *raster.Image {
	img := raster.FromImage(synth.Photo(seed, width, height)).Convert(max(layout, raster.YCbCr420))
	if layout == raster.Grey {
		img.Layout, img.Planes, img.Pooled = layout, img.Planes[:1], false
	}
	return img
}

func drawn(width, height int, layout raster.Layout, sample func(plane, x, y int) byte) *raster.Image {
	img := raster.New(width, height, layout)
	for i, p := range img.Planes {
		for at := range p.Height * p.Stride {
			p.Pix[at] = sample(i, at%p.Stride, at/p.Stride)
		}
	}
	return img
}

// awkwardImages end at many places within a patch, a strip and a tile, and reach the limits of the arithmetic.
func awkwardImages() []*raster.Image {
	r := rand.New(rand.NewPCG(1, 2))
	harsh := drawn(40, 40, raster.YCbCr420, func(int, int, int) byte { return byte(-r.IntN(2)) })
	harsh.Pooled = true
	return []*raster.Image{
		photo(1, 133, 75, raster.YCbCr420), photo(2, 128, 64, raster.Grey), photo(3, 57, 33, raster.YCbCr444),
		photo(4, 1, 1, raster.YCbCr420), photo(5, 7, 70, raster.YCbCr420), photo(6, 270, 8, raster.YCbCr420), harsh,
		drawn(24, 17, raster.YCbCr444, func(plane, x, y int) byte { return byte(-((x + y*plane) & 1)) }),
		drawn(64, 24, raster.YCbCr420, func(plane, x, _ int) byte { return [...]byte{byte(-(x / 32)), 128, 128}[plane] }),
		drawn(33, 16, raster.YCbCr444, func(plane, _, _ int) byte { return [...]byte{90, 128, 20}[plane] }),
		// Slanted stripes make V learn.
		drawn(96, 48, raster.YCbCr444, func(plane, x, y int) byte { return byte(60 + (x+y)/4%2*100/(plane+1) + r.IntN(9)) }),
	}
}

// cpuStages is what the CPU holds after each stage, for an image of one band.
type cpuStages struct {
	factor.Backend
	solved  []*factor.Problem
	header  cosine.Header
	factors []cosine.Factors
	payload []byte
}

func (s *cpuStages) Solve(ctx context.Context, batch []*factor.Problem) error {
	err := s.Backend.Solve(ctx, batch)
	for _, p := range batch {
		kept := problems.Clone(p)
		kept.Y = slices.Clone(p.Y)
		s.solved = append(s.solved, kept)
	}
	return err
}

func stagesOnCPU(t *testing.T, e *encoder, img *raster.Image) *cpuStages {
	t.Helper()
	s, watched := &cpuStages{Backend: cpu.New(1)}, *e.coding.recipe
	watched.Code = func(h cosine.Header, layout raster.Layout, planes []cosine.Factors) []byte {
		for _, p := range planes {
			p.U, p.Ends, p.Changes, p.Steps = slices.Clone(p.U), slices.Clone(p.Ends), slices.Clone(p.Changes), new(*p.Steps)
			s.factors = append(s.factors, p)
		}
		s.header, s.payload = h, e.coding.recipe.Code(h, layout, planes)
		return s.payload
	}
	if _, err := cosine.Patch(t.Context(), img, 1).Encode(t.Context(), &watched, e.options().Quality, *e.options().Iterations, s); err != nil {
		t.Fatal(err)
	}
	return s
}

// A halted pass has run the kernels for some images up to one of them.
type halted struct {
	*factoring
	coder    coder
	payloads offset
	images   []*raster.Image
	entries  []bandEntry
	want     []*cpuStages
}

func runThrough(t *testing.T, last kernel, settings offload.Settings) *halted {
	t.Helper()
	e := newTestEncoder(t, settings)
	h, p := &halted{images: awkwardImages()}, passOn(t, e.card)
	var bands []band
	for _, img := range h.images {
		it := imageTrack{p.track, e}.admit(&offload.Image{Planes: img})
		it.stored.status = p.zeroed(4)
		p.stagePlanes(it.stored, img)
		bands, h.want = append(bands, it.bands(e.options().Quality)...), append(h.want, stagesOnCPU(t, e, img))
	}
	h.factoring, h.coder = e.transform(p, bands)
	steps := h.coder.steps()
	if err := h.solve(t.Context(), steps); err != nil {
		t.Fatal(err)
	}
	h.payloads = p.newPayloads(3 * len(bands))
	h.coder.code(steps, h.payloads)
	for p.launches[len(p.launches)-1].kernel != last {
		p.launches = p.launches[:len(p.launches)-1]
	}
	h.entries = fetch[bandEntry](t, p, h.bandsAt, len(bands))
	return h
}

func same[T comparable](t *testing.T, what string, m matrix, got, want []T) {
	t.Helper()
	for i := range max(len(got), len(want)) {
		if i >= min(len(got), len(want)) || got[i] != want[i] {
			t.Fatalf("image %d, plane %d: %s from %d on: %v, want %v", m.band, m.index, what, i,
				got[i:min(i+6, len(got))], want[i:min(i+6, len(want))])
		}
	}
}

// settingsOf gives each of some options a try.
func settingsOf(tries ...profile.Options) (s offload.Settings) {
	for _, try := range tries {
		resolved, err := try.Resolve()
		if err != nil {
			panic(err)
		}
		s.Tries = append(s.Tries, resolved)
	}
	return s
}

func atQualities(name profile.Name, iterations int, qualities []float64) offload.Settings {
	var tries []profile.Options
	for _, quality := range qualities {
		tries = append(tries, profile.Options{Profile: name, Quality: quality, Iterations: &iterations})
	}
	return settingsOf(tries...)
}

func rateAt(iterations int, qualities ...float64) offload.Settings {
	return atQualities(profile.Rate, iterations, qualities)
}

func TestStageCosines(t *testing.T) {
	h := runThrough(t, transformPatches, rateAt(1, 75))
	for _, m := range h.matrices {
		from, want := h.images[m.band].Planes[m.index], make([]int16, width*m.rows)
		lapped.Forward(want, from, raster.Band{Height: from.Height})
		same(t, "Y", m, fetch[int16](t, h.pass, m.y, len(want)), want)
	}
}

func TestStageChromaTurn(t *testing.T) {
	h := runThrough(t, mixChroma, rateAt(1, 75))
	for _, m := range h.matrices {
		want := h.want[m.band]
		same(t, "the turn", m, []int{int(h.entries[m.band].turn)}, []int{want.header.Turn})
		same(t, "Y", m, fetch[int16](t, h.pass, m.y, width*int(m.rows)), want.solved[m.index].Y)
	}
}

func TestStageSolver(t *testing.T) {
	for _, s := range []offload.Settings{rateAt(0, 75), rateAt(1, 1), rateAt(1, 75), rateAt(1, 100), rateAt(3, 60)} {
		t.Run(fmt.Sprint(*s.Tries[0].Iterations, s.Tries[0].Quality), func(t *testing.T) {
			last := updateV
			if *s.Tries[0].Iterations == 0 {
				last = updateUFirst
			}
			h := runThrough(t, last, s)
			for _, m := range h.matrices {
				want := h.want[m.band].solved[m.index]
				same(t, "U", m, fetch[int16](t, h.pass, m.u, len(want.U)), want.U)
				same(t, "V", m, fetch[int16](t, h.pass, m.v, len(want.V)), want.V)
			}
		})
	}
}

func TestStageTrimmingAndMeans(t *testing.T) {
	h := runThrough(t, describePatches, rateAt(1, 60))
	sheets, trimmed, rounded := fetch[sheet](t, h.pass, h.coder.(*rateCoder).sheets, len(h.matrices)), 0, 0
	for i, m := range h.matrices {
		if int(m.index) >= len(h.want[m.band].factors) {
			continue
		}
		want, before := h.want[m.band].factors[m.index], h.want[m.band].solved[m.index].U
		notes, firsts := fetch[note](t, h.pass, sheets[i].notes, int(m.rows)), fetch[[8]int16](t, h.pass, sheets[i].firsts, int(m.rows))
		for row, end := range want.Ends {
			same(t, "a row's end", m, []uint8{uint8(notes[row].end)}, []uint8{end})
			same(t, "a row of U", m, firsts[row][:], want.U[width*row:][:8])
			if want.U[width*row] != before[width*row] {
				rounded++
			} else if !slices.Equal(want.U[width*row:][:width], before[width*row:][:width]) {
				trimmed++
			}
		}
	}
	if trimmed == 0 || rounded == 0 {
		t.Errorf("the images have %d trimmed rows and %d rounded means, and the test needs both", trimmed, rounded)
	}
}

func TestStageTokens(t *testing.T) {
	for _, quality := range []float64{40, 100} {
		t.Run(fmt.Sprint(quality), func(t *testing.T) {
			h, changes := runThrough(t, writeTokens, rateAt(1, quality)), 0
			for i, s := range fetch[stream](t, h.pass, h.coder.(*rateCoder).streams, len(h.bands)) {
				var got []entropy.Symbol
				for _, token := range fetch[uint32](t, h.pass, h.entries[i].room+headBytes, int(s.tokens)) {
					if index := int(token & 0xffff); index/symbols < 3*contexts {
						got = append(got, entropy.Symbol{
							Plane: index / symbols / contexts, Context: index / symbols % contexts, Symbol: index % symbols, Raw: int(token >> 16),
						})
					}
				}
				same(t, "tokens", matrix{band: integer(i)}, got, entropy.Symbols(h.want[i].factors))
				changes += len(h.want[i].factors[0].Changes)
			}
			if changes == 0 {
				t.Errorf("at quality %v no V changed, so those tokens were not tested", quality)
			}
		})
	}
}

func TestStageRANS(t *testing.T) {
	h := runThrough(t, codeStreams, rateAt(1, 85))
	for i, p := range fetch[payload](t, h.pass, h.payloads, len(h.bands)) {
		same(t, "the payload", matrix{band: integer(i)}, fetch[byte](t, h.pass, p.begin, int(p.bytes)), h.want[i].payload)
	}
}
