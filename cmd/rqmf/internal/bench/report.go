package bench

import (
	"cmp"
	"slices"
	"time"

	"github.com/rqmf/rqmf/internal/base/stage"
)

// A Report is the outcome of a benchmark, in the form that --json prints.
type Report struct {
	Images     int     `json:"images"`
	Drawn      bool    `json:"drawn"`
	Failed     int     `json:"failed"`
	Pixels     int64   `json:"pixels"`
	InputBytes int64   `json:"input_bytes"`
	Profile    string  `json:"profile"`
	Quality    float64 `json:"quality"`
	BPP        float64 `json:"bpp"`
	Repeats    int     `json:"repeats"`

	Core     Core          `json:"core"`
	Compress []Compression `json:"compress"`
	Decode   []Decoding    `json:"decode"`
	// Serial is there if the CPU was timed with one worker and no batches.
	Serial *Serial `json:"serial,omitempty"`
	// Untimed names the emulated devices, whose speed would mean nothing.
	Untimed []string `json:"untimed,omitempty"`
}

// A Speed sums up the repeats of one setting. The rates are those of the median.
type Speed struct {
	Seconds    float64 `json:"seconds"`
	Fastest    float64 `json:"fastest_seconds"`
	Slowest    float64 `json:"slowest_seconds"`
	Images     float64 `json:"images_per_second"`
	Megapixels float64 `json:"megapixels_per_second"`
	// Megabytes are of input files when compressing, and of pixels when decoding.
	Megabytes float64 `json:"megabytes_per_second"`
}

// A Compression is the speed of whole jobs, from files to synced shards.
type Compression struct {
	Device          string  `json:"device"`
	Workers         int     `json:"workers"`
	BatchMegapixels float64 `json:"batch_megapixels"`
	Speed
	// Shares divides the time that was spent working among the stages.
	Shares     map[string]float64 `json:"stage_shares"`
	Bottleneck string             `json:"bottleneck"`
	// DenseRate is the multiply-adds of the dense algorithm over the solver's time
	// on one core or GPU. The solver skips most of them, so it can exceed the peak.
	DenseRate float64 `json:"dense_multiply_adds_per_second"`
	// Kernels has the seconds of each in one job, if a GPU took whole images. Their sum is the solve stage.
	Kernels map[string]float64 `json:"kernel_seconds,omitempty"`
}

// A Decoding is the speed from shards to pixels, which is always on the CPU.
type Decoding struct {
	Workers int `json:"workers"`
	Speed
}

// Serial is the work of a job that its workers do not share.
type Serial struct {
	// Share is the part of one worker's time, while images flow, that is outside
	// reading, patching, solving and coding them.
	Share float64 `json:"share"`
	// FixedSeconds pass before the first image and after the last.
	FixedSeconds float64 `json:"fixed_seconds"`
}

// SpeedUp returns what Amdahl's law allows a long job on this many cores.
func (s Serial) SpeedUp(cores int) float64 { return 1 / (s.Share + (1-s.Share)/float64(cores)) }

// Spread returns the range of the times as a fraction of their median.
func (s Speed) Spread() float64 { return (s.Slowest - s.Fastest) / s.Seconds }

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

func (r *Report) speed(times []time.Duration, bytes int64) Speed {
	var seconds []float64
	for _, t := range times {
		seconds = append(seconds, max(t, 1).Seconds())
	}
	middle := median(seconds)
	return Speed{
		middle, slices.Min(seconds), slices.Max(seconds),
		float64(r.Images) / middle, float64(r.Pixels) / 1e6 / middle, float64(bytes) / 1e6 / middle,
	}
}

type stageTimes [stage.Count]time.Duration

func (t *stageTimes) sum(stages ...stage.Stage) (total time.Duration) {
	for _, s := range stages {
		total += t[s]
	}
	return total
}

func (t *stageTimes) shares() map[string]float64 {
	var total time.Duration
	for _, part := range t {
		total += part
	}
	shares := make(map[string]float64)
	for s := range stage.Count {
		shares[s.String()] = t[s].Seconds() / max(total, 1).Seconds()
	}
	return shares
}

// bottleneck returns the longest stage. The workers and any GPUs run side by
// side, so it is then the longest stage of whichever is the busier.
func (t *stageTimes) bottleneck(workers, gpus int) stage.Stage {
	host, device := []stage.Stage{stage.Read, stage.Patch, stage.Code, stage.Write}, []stage.Stage{stage.Solve, stage.Transfer}
	busiest := host
	if gpus == 0 {
		busiest = append(host, stage.Solve)
	} else if t.sum(device...)*time.Duration(workers) > t.sum(host...)*time.Duration(gpus) {
		busiest = device
	}
	return slices.MaxFunc(busiest, func(a, b stage.Stage) int { return cmp.Compare(t[a], t[b]) })
}
