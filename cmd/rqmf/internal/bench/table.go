package bench

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/rqmf/rqmf/internal/base/stage"
)

// manyCores is the machine for which the table works out Amdahl's law.
const manyCores = 64

const speedColumns = "images/s\tMP/s\tMB/s\tspread"

func (s Speed) cells() string {
	return fmt.Sprintf("%s\t%s\t%s\t%.0f%%", figure(s.Images), figure(s.Megapixels), figure(s.Megabytes), 100*s.Spread())
}

// figure writes at least three significant digits of any x from 1 up.
func figure(x float64) string {
	if x >= 99.95 {
		return fmt.Sprintf("%.0f", x)
	} else if x >= 9.995 {
		return fmt.Sprintf("%.1f", x)
	}
	return fmt.Sprintf("%.2f", x)
}

func (c Compression) batchLabel() string {
	if c.BatchMegapixels == 0 {
		return "none"
	}
	return figure(c.BatchMegapixels) + " MP"
}

// aligned lays out rows of tab-separated cells in columns.
func aligned(rows []string) string {
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', tabwriter.AlignRight)
	_, _ = w.Write([]byte(strings.Join(rows, "\t\n") + "\t\n")) // a Builder cannot fail
	_ = w.Flush()
	return text.String()
}

// Table returns the report as text.
func (r *Report) Table() string {
	var text strings.Builder
	kind := "image"
	if r.Drawn {
		kind = "drawn image"
	}
	if r.Images != 1 {
		kind += "s"
	}
	fmt.Fprintf(&text, "%d %s, %s MP, %s MB; %s profile at quality %g, %.3f bpp; median of %d after a warm-up\n",
		r.Images, kind, figure(float64(r.Pixels)/1e6), figure(float64(r.InputBytes)/1e6), r.Profile, r.Quality, r.BPP, r.Repeats)
	for _, name := range r.Untimed {
		fmt.Fprintf(&text, "%s is emulated, so no speed is reported for it\n", name)
	}
	for i, c := range r.Compress {
		if i == 0 || c.Device != r.Compress[i-1].Device {
			fmt.Fprintf(&text, "\nCompressing on %s, files to shards\n%s", c.Device, aligned(r.compressRows(c.Device)))
		}
		if last := i+1 == len(r.Compress) || c.Device != r.Compress[i+1].Device; last && len(c.Kernels) > 0 {
			fmt.Fprintf(&text, "\nIts kernels, which make up the solve stage; those of several batches overlap\n%s", aligned(r.kernelRows(c)))
		}
	}

	rows := []string{"workers\t" + speedColumns}
	for _, d := range r.Decode {
		rows = append(rows, fmt.Sprintf("%d\t%s", d.Workers, d.cells()))
	}
	fmt.Fprintf(&text, "\nDecoding on cpu, shards to pixels\n%s", aligned(rows))

	fmt.Fprintf(&text, "\nMultiply-adds a second, in billions\n%s", r.solverLines())
	if s := r.Serial; s != nil {
		fmt.Fprintf(&text, "\nSerial share: %.2f%%, which allows %d cores %.0f times the speed of one; and %.0f ms for each job\n",
			100*s.Share, manyCores, s.SpeedUp(manyCores), 1000*s.FixedSeconds)
	}
	return text.String()
}

func (r *Report) compressRows(device string) []string {
	header := "batch\tworkers\t" + speedColumns
	for s := range stage.Count {
		header += "\t" + s.String()
	}
	rows := []string{header + "\tbottleneck"}
	for _, c := range r.Compress {
		if c.Device != device {
			continue
		}
		row := fmt.Sprintf("%s\t%d\t%s", c.batchLabel(), c.Workers, c.cells())
		for s := range stage.Count {
			row += fmt.Sprintf("\t%.0f%%", 100*c.Shares[s.String()])
		}
		rows = append(rows, row+"\t"+c.Bottleneck)
	}
	return rows
}

func (r *Report) kernelRows(c Compression) []string {
	rows := []string{"kernel\tµs an image"}
	longestFirst := func(a, b string) int { return cmp.Compare(c.Kernels[b], c.Kernels[a]) }
	for _, name := range slices.SortedFunc(maps.Keys(c.Kernels), longestFirst) {
		rows = append(rows, name+"\t"+figure(1e6*c.Kernels[name]/float64(r.Images)))
	}
	return rows
}

func (r *Report) solverLines() string {
	var text strings.Builder
	line := func(rate float64, format string, args ...any) {
		fmt.Fprintf(&text, "%8s  %s\n", figure(rate/1e9), fmt.Sprintf(format, args...))
	}
	line(r.Core.Peak, "the peak of one core in %s", r.Core.Instructions)
	line(r.Core.Gram, "the solver's one dense kernel, Y'Y: %.0f%% of the peak", 100*r.Core.Gram/r.Core.Peak)
	var best float64
	for i, c := range r.Compress {
		if best = max(best, c.DenseRate); i+1 == len(r.Compress) || r.Compress[i+1].Device != c.Device {
			unit := "one core"
			if c.Device != "cpu" {
				unit = "one GPU of " + c.Device
			}
			if len(c.Kernels) > 0 {
				unit += ", with its other kernels"
			}
			line(best, "the whole solver on %s, counting the dense work that it skips", unit)
			best = 0
		}
	}
	return text.String()
}
