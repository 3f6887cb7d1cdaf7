package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/pflag"

	"github.com/rqmf/rqmf/cmd/rqmf/internal/bench"
	"github.com/rqmf/rqmf/cmd/rqmf/internal/device"
	"github.com/rqmf/rqmf/codec"
)

var benchCommand = &command{
	name:     "bench",
	operands: "[FOLDER]",
	summary:  "Measure the speed of compressing and decoding",
	details: `
Times real jobs on a draw from FOLDER, which may also be an archive, or on images that it draws.
Every device, batch size and number of workers is run once to warm up and then repeated. The
draw and the shards go in a temporary folder, which is removed.

Examples:
  rqmf bench
  rqmf bench photos --quality 50 --chart speed.png
  rqmf bench --megapixels 30 --workers 1 --batch 0 --json`,
	define: defineBench,
}

const (
	maxBenchWorkers    = 4096
	maxBenchMegapixels = 200
	maxBenchBatch      = 1e6
)

var chartFile = ownFile{"chart", bench.IsChart}

func defineBench(flags *pflag.FlagSet) action {
	var c bench.Config
	flags.Float64Var(&c.Options.Quality, "quality", codec.DefaultQuality, "compress at quality `Q`, from 1 to 100")
	profile := choiceFlag(flags, "profile", "compress in this profile", string(codec.Rate), string(codec.Train), string(codec.Paper))
	flags.IntVar(&c.ShortSide, "short-side", 0, "first shrink images whose shorter side is over `N`")
	specs := flags.StringArray("device", nil, "measure `auto|cpu|cuda[:N[,N...]]`; may be repeated (default the CPU and all GPUs)")
	flags.IntSliceVar(&c.Workers, "workers", nil, "use `N[,N...]` cores (default 1, 2, 4 and so on up to all)")
	flags.Float64SliceVar(&c.Batches, "batch", nil, "give the solver `MP[,MP...]` megapixels at a time; 0 is one image (default by device)")
	flags.Lookup("batch").DefValue = "" // pflag would print an empty list
	flags.IntVar(&c.Repeats, "repeats", 3, "time each setting `N` times")
	flags.IntVar(&c.Images, "images", 0, "use `N` images (default up to 1000 from FOLDER, or 60 MP of drawn ones)")
	flags.Float64Var(&c.Megapixels, "megapixels", bench.PhotoMegapixels, "draw images of `MP` megapixels each")
	chart := flags.String("chart", "", "draw the result in `FILE`, a .png, .svg or .pdf")
	asJSON := jsonFlag(flags)

	return func(ctx context.Context, con *console, operands []string) (err error) {
		if len(operands) > 0 {
			if err := wantOperands(operands, "FOLDER"); err != nil {
				return err
			}
			if c.Input = operands[0]; c.Input == "" {
				return usagef("FOLDER is empty")
			} else if flags.Changed("megapixels") {
				return usagef("--megapixels sets the size of drawn images; leave out either it or FOLDER")
			}
		}
		c.Options.Profile = codec.Profile(*profile)
		if err := checkBench(c, *specs, *chart); err != nil {
			return usageError{err}
		}
		c.Devices, err = openBenchDevices(con, *specs)
		for _, d := range c.Devices {
			defer d.Close() //nolint:errcheck // nothing is stored
		}
		if err != nil {
			return err
		}
		return runBench(ctx, con, c, *chart, *asJSON)
	}
}

func checkBench(c bench.Config, specs []string, chart string) error {
	switch {
	case !(c.Options.Quality >= 1 && c.Options.Quality <= 100):
		return errors.New("--quality must be 1 to 100")
	case slices.ContainsFunc(c.Workers, func(n int) bool { return n < 1 || n > maxBenchWorkers }):
		return fmt.Errorf("--workers must be 1 to %d", maxBenchWorkers)
	case slices.ContainsFunc(c.Batches, func(size float64) bool { return !(size >= 0 && size <= maxBenchBatch) }):
		return fmt.Errorf("--batch must be 0 to %.0f", maxBenchBatch)
	case c.ShortSide < 0:
		return errors.New("--short-side must be over 0")
	case c.Repeats < 1:
		return errors.New("--repeats must be at least 1")
	case c.Images < 0:
		return errors.New("--images must be at least 1")
	case !(c.Megapixels > 0 && c.Megapixels <= maxBenchMegapixels):
		return fmt.Errorf("--megapixels must be over 0 and at most %d", maxBenchMegapixels)
	}
	for _, spec := range specs {
		if err := device.CheckSpec(spec); err != nil {
			return err
		}
	}
	if chart == "" {
		return nil
	}
	if folder, err := os.Stat(filepath.Dir(chart)); err != nil || !folder.IsDir() {
		return fmt.Errorf("there is no folder %s for the chart", filepath.Dir(chart))
	}
	_, err := bench.ChartFormat(chart)
	return cmp.Or(err, chartFile.check(chart))
}

// openBenchDevices never opens a GPU as auto, whose fallback could pass off the
// CPU's speed as the GPU's. It returns what it opened even with an error.
func openBenchDevices(con *console, specs []string) (devices []*device.Device, err error) {
	if specs == nil {
		specs = []string{"cpu", "auto"}
	}
	warn := func(message string) { con.warn("%s", message) }
	for _, spec := range specs {
		var d *device.Device
		if spec != "auto" {
			d, err = device.Open(spec, 0, warn)
		} else if d, err = device.Open("cuda", 0, warn); err != nil {
			d, err = device.Open("cpu", 0, warn)
		}
		if err != nil {
			return devices, err
		}
		if !slices.ContainsFunc(devices, func(other *device.Device) bool { return other.Name == d.Name }) {
			devices = append(devices, d)
		} else if err := d.Close(); err != nil {
			return devices, err
		}
	}
	return devices, nil
}

func runBench(ctx context.Context, con *console, c bench.Config, chart string, asJSON bool) error {
	meter := con.startMeter()
	meter.set("preparing the images", 0, 0)
	c.OnSkip = func(path string, cause error) { con.warn("skipped %s: %v", path, cause) }
	c.OnProgress = func(done, total int) { meter.set(fmt.Sprintf("timing: %d of %d runs done", done, total), 0, 0) }
	report, err := bench.Run(ctx, c)
	meter.stop()
	if err != nil {
		return err
	}
	if asJSON {
		err = con.printJSON(report)
	} else {
		con.print("%s", report.Table())
	}
	if err == nil && chart != "" {
		var content []byte
		if content, err = report.Chart(chart); err == nil {
			err = chartFile.write(ctx, chart, content)
		}
	}
	if err == nil && report.Failed > 0 {
		return errSkipped
	}
	return err
}
