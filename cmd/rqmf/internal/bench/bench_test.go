package bench

import (
	"bytes"
	"context"
	"errors"
	"image/png"
	"math"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rqmf/rqmf/cmd/rqmf/internal/device"
	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/base/stage"
	"github.com/rqmf/rqmf/internal/fixtures/problems"
	"github.com/rqmf/rqmf/internal/fixtures/twins"
)

func host() *device.Device { return &device.Device{Backend: cpu.New(0), Name: "cpu"} }

// small draws five images of 80 x 60.
func small(devices ...*device.Device) Config {
	return Config{Images: 5, Megapixels: 0.0048, Devices: devices, Workers: []int{1, 2}, Repeats: 2}
}

func run(t *testing.T, c Config) *Report {
	t.Helper()
	r, err := Run(t.Context(), c)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func near(a, b float64) bool { return math.Abs(a-b) <= 1e-9*math.Abs(b) }

func TestReportAddsUp(t *testing.T) {
	cores := runtime.GOMAXPROCS(0)
	r := run(t, small(host()))
	if runtime.GOMAXPROCS(0) != cores {
		t.Error("GOMAXPROCS was not restored")
	}
	if r.Images != 5 || r.Pixels != 5*80*60 || len(r.Compress) != 4 || len(r.Decode) != 2 || r.Serial == nil {
		t.Fatalf("the report is %+v", r)
	}
	check := func(s Speed, bytes int64) {
		if s.Fastest > s.Seconds || s.Seconds > s.Slowest || !near(s.Images*s.Seconds, 5) ||
			!near(s.Megapixels*s.Seconds*1e6, float64(r.Pixels)) || !near(s.Megabytes*s.Seconds*1e6, float64(bytes)) {
			t.Errorf("%+v does not describe %d pixels and %d bytes", s, r.Pixels, bytes)
		}
	}
	for _, d := range r.Decode {
		check(d.Speed, 3*r.Pixels)
	}
	for _, c := range r.Compress {
		check(c.Speed, r.InputBytes)
		var sum float64
		for name, share := range c.Shares {
			if sum += share; share > c.Shares[c.Bottleneck] || (share == 0) != (name == "transfer") && runtime.GOOS != "windows" {
				t.Errorf("%s has a share of %g, and the bottleneck is %s", name, share, c.Bottleneck)
			}
		}
		if !near(sum, 1) {
			t.Errorf("the shares add up to %g", sum)
		}
	}

	if data, err := r.Chart("chart.png"); err != nil || !IsChart(data) {
		t.Error(err)
	} else if _, err := png.Decode(bytes.NewReader(data)); err != nil {
		t.Error(err)
	}
}

func TestStandInHasNoSpeed(t *testing.T) {
	r := run(t, small(&device.Device{Name: "cuda:0 (stand-in)", StandIn: true}))
	if len(r.Compress) != 0 || !strings.Contains(r.Table(), "cuda:0 (stand-in) is emulated") {
		t.Errorf("the table is\n%s", r.Table())
	}
}

// copier reports a second of copying for each call.
type copier struct{ factor.Backend }

func (c copier) Solve(ctx context.Context, batch []*factor.Problem) error {
	stage.From(ctx).Add(stage.Transfer, time.Second)
	return c.Backend.Solve(ctx, batch)
}

func TestGPUIsTimedByItsOwnClocks(t *testing.T) {
	c := small(&device.Device{Backend: copier{cpu.New(1)}, Name: "cuda:0 (mock)", GPUs: 1, BatchPixels: 16000})
	c.Workers, c.Options.Profile = []int{1}, codec.Paper
	r := run(t, c)
	var batches []float64
	for _, c := range r.Compress {
		batches = append(batches, c.BatchMegapixels)
		if c.Bottleneck != "transfer" || c.Shares["solve"] != 0 {
			t.Errorf("the bottleneck is %s, and the shares are %v", c.Bottleneck, c.Shares)
		}
	}
	if want := []float64{0, 0.001, 0.004, 0.016}; !slices.Equal(batches, want) || r.Serial != nil {
		t.Errorf("the batches are %v, want %v; the serial share is %v", batches, want, r.Serial)
	}
}

func TestBottleneck(t *testing.T) {
	times := stageTimes{stage.Read: 60, stage.Patch: 10, stage.Solve: 15, stage.Transfer: 5, stage.Code: 10}
	for _, c := range []struct {
		workers, gpus int
		want          stage.Stage
	}{{8, 0, stage.Read}, {2, 1, stage.Read}, {8, 1, stage.Solve}, {8, 4, stage.Read}} {
		if got := times.bottleneck(c.workers, c.gpus); got != c.want {
			t.Errorf("%d workers and %d GPUs: got %v, want %v", c.workers, c.gpus, got, c.want)
		}
	}
}

func TestSampleNamesWhatItSkips(t *testing.T) {
	folder := t.TempDir()
	if err := drawImages(t.Context(), folder, 6, 0.001); err != nil {
		t.Fatal(err)
	}
	for _, i := range []int{1, 2} { // only the second is in the sample
		if err := os.WriteFile(inputPath(folder, i), []byte("no image"), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	var skipped []string
	c := small(host())
	c.Input, c.Images, c.OnSkip = folder, 3, func(path string, _ error) { skipped = append(skipped, path) }
	if r := run(t, c); r.Images != 2 || r.Failed != 1 || !slices.Equal(skipped, []string{inputPath(folder, 2)}) {
		t.Errorf("%d images and %d failed, named %v", r.Images, r.Failed, skipped)
	}
}

func TestInterruptLeavesNothing(t *testing.T) {
	scratch := t.TempDir()
	t.Setenv("TMPDIR", scratch)
	ctx, cancel := context.WithCancel(t.Context())
	c := small(host())
	c.OnProgress = func(int, int) { cancel() }
	if _, err := Run(ctx, c); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	if left, err := os.ReadDir(scratch); err != nil || len(left) > 0 {
		t.Errorf("left %v (error: %v)", left, err)
	}
}

func TestDenseCount(t *testing.T) {
	p := problems.Paper(problems.Seeded(1), 10, 2)
	p.Changes = 2 // and a third iteration, which changed nothing
	const timesY, grams, updates = 10 * 64 * 2, 64*2*2 + 10*2*2, 10*2*2 + 64*2*2
	if got, want := denseMultiplyAdds(p), int64(timesY+3*(2*timesY+grams+updates)); got != want {
		t.Errorf("got %d, want %d", got, want)
	}
}

func TestKernelsMatchTheirTwins(t *testing.T) {
	twins.Check(t, "vector/peak.cc", 5, func(r twins.Round) any {
		var sums [8][8]int32
		a, b := twins.Noise[int16](r, 16), twins.Noise[int16](r, 16)
		multiplyAdd(&sums, (*[16]int16)(a), (*[16]int16)(b), r.Number)
		if want := int32(r.Number) * (int32(a[0])*int32(b[0]) + int32(a[1])*int32(b[1])); sums[7][0] != want {
			t.Errorf("the sum is %d, want %d", sums[7][0], want)
		}
		return sums
	})
}
