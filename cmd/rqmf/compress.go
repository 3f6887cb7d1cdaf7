package main

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"
	"sync"
	"time"

	"github.com/spf13/pflag"

	"github.com/rqmf/rqmf/batch"
	"github.com/rqmf/rqmf/cmd/rqmf/internal/device"
	"github.com/rqmf/rqmf/codec"
)

var compressCommand = &command{
	name:     "compress",
	operands: "INPUT... -o OUT",
	summary:  "Compress images, folders and archives",
	details: `
An INPUT is an image, a folder, a tar, tar.gz or zip archive, Parquet, or an rqmf dataset, whose
images are copied. OUT is a folder; for one image, a name that ends in .rqmf gives one file. Either
may be s3://BUCKET/PREFIX. Run the same command again to finish an interrupted job, to retry skipped
inputs, or to mend what verify found.

Examples:
  rqmf compress photos -o packed
  rqmf compress train -o packed --profile train --short-side 256 --shuffle
  rqmf compress ILSVRC2012_img_val.tar --labels val.txt -o val --size 500MB
  rqmf compress more-photos -o packed --append`,
	groups: jobFlagGroups,
	define: defineCompress,
}

func defineCompress(flags *pflag.FlagSet) action {
	readJob := jobFlags(flags)
	deviceSpec := flags.String("device", "auto", "work on `DEVICE`: cpu, cuda[:N[,N...]], or auto for the cores and any GPUs together")
	workers := workersFlag(flags)
	var memory byteSize
	flags.Var(&memory, "memory", "cap the images in progress at this much memory (default by device and cores)")
	asJSON := jsonFlag(flags)

	return func(ctx context.Context, con *console, operands []string) error {
		start := time.Now()
		job, err := readJob(operands)
		if err != nil {
			return err
		}
		if job.Workers, err = useWorkers(*workers); err != nil {
			return err
		}
		job.Memory = int64(memory)
		devices, err := device.NewPool(*deviceSpec, job.Workers, func(message string) { con.warn("%s", message) })
		if errors.Is(err, device.ErrSpec) {
			return usageError{err}
		} else if err != nil {
			return err
		}
		job.Backend = devices.ForJob()
		summary, err := runJob(ctx, con, job)
		if closeErr := devices.Close(); closeErr != nil {
			con.warn("%v", closeErr)
		}
		if err != nil {
			return err
		}
		report := compressReport{summary, job, devices, time.Since(start)}
		if *asJSON {
			err = con.printJSON(report.object())
		} else {
			con.print("%s", report.text())
		}
		if err == nil && summary.Failed > 0 {
			return errSkipped
		}
		return err
	}
}

func runJob(ctx context.Context, con *console, job *batch.Job) (batch.Summary, error) {
	meter := con.startMeter()
	defer meter.stop()
	meter.set("listing the inputs", 0, 0)
	started := false
	listed := sync.OnceFunc(func() { limitHeap(job.Memory) })
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(-1))
	job.OnProgress = func(p batch.Progress) {
		listed()
		started = started || p.Phase == batch.Compressing && p.Total > 1
		meter.set(string(p.Phase), p.Done, p.Total)
	}
	job.OnSkip = func(path string, cause error) { con.warn("skipped %s: %v", path, cause) }
	job.OnWarning = func(message string) { con.warn("%s", message) }
	summary, err := job.Run(ctx)
	if err != nil && started {
		err = resumable{err}
	}
	return summary, err
}

// limitHeap has the collector keep garbage within the job's budget too, on top of what the listing took.
func limitHeap(budget int64) {
	var stats runtime.MemStats
	if runtime.ReadMemStats(&stats); budget > 0 {
		const leastRoom = 16 << 20 // with less, the collector would never rest
		debug.SetMemoryLimit(min(debug.SetMemoryLimit(-1), int64(stats.Sys-stats.HeapReleased)+max(budget-budget/8, leastRoom)))
	}
}

type compressReport struct {
	batch.Summary
	job     *batch.Job
	devices *device.Pool
	elapsed time.Duration
}

func (r compressReport) object() object {
	return object{
		"images": r.Images, "failed": r.Failed, "resumed": r.Resumed, "shards": r.Shards, "pixels": r.Pixels,
		"gpu_images": r.GPUImages, "classes": r.Classes.Count,
		"input_bytes": r.InputBytes, "output_bytes": r.OutputBytes, "image_bytes": r.ImageBytes,
		"bpp": r.BPP, "quality": nilIfZero(r.Quality), "missed_targets": r.MissedTargets,
		"seconds": r.elapsed.Seconds(), "device": r.devices.Name(), "device_reason": r.devices.Reason(),
		"dropped": droppedObject(r.Dropped), "copied": r.Copied, "sorted_by_class": r.SortedByClass,
		"passed_over": object{
			"hidden": r.PassedOver.Hidden, "not_images": r.PassedOver.NotImages,
			"loops": r.PassedOver.Loops, "archives": r.PassedOver.Archives,
		},
	}
}

func (r compressReport) text() string {
	var t table
	images := fmt.Sprintf("%d in %s", r.Images, r.job.Output)
	if r.job.Parts > 1 {
		images += fmt.Sprintf(", part %d of %d", r.job.Part, r.job.Parts)
	}
	if r.Resumed > 0 {
		images += fmt.Sprintf(" (%d were there already)", r.Resumed)
	}
	t.row("images", images)
	if r.Failed > 0 {
		t.row("skipped", fmt.Sprintf("%d, named above; the same command retries them", r.Failed))
	}
	t.row("classes", summarizeClasses(r.Classes))
	if r.SortedByClass {
		t.row("order", "sorted by class, so a WebDataset reader gets batches of one class; --shuffle mixes them")
	}
	if r.Copied > 0 {
		t.row("copied", counted(r.Copied, "image")+", byte for byte")
	}
	if r.Images > 0 {
		t.row("input", formatBytes(r.InputBytes))
		t.row("output", describeSize(r.OutputBytes, r.ImageBytes, r.InputBytes))
		rate := fmt.Sprintf("%.3f bpp", r.BPP)
		if r.Quality != 0 {
			rate += fmt.Sprintf(" at quality %v", r.Quality)
		}
		t.row("rate", rate)
	}
	o := r.job.Options
	alwaysHalvesChroma := o.Chroma == 420 || o.Chroma == 0 && o.Profile == codec.Paper
	t.row("missed", describeMissed(r.MissedTargets, o.PSNR > 0 && alwaysHalvesChroma))
	t.row("dropped", describeDropped(r.Dropped))
	t.row("passed over", listCounts(
		count{r.PassedOver.NotImages, "%d file%s with no image"}, count{r.PassedOver.Hidden, "%d hidden name%s"},
		count{r.PassedOver.Loops, "%d looping link%s"}, count{r.PassedOver.Archives, "%d archive%s"},
	))
	t.row("time", describeTime(r.Images-r.Resumed, r.elapsed, !r.devices.StandIn()))
	if r.GPUImages > 0 {
		t.row("on a GPU", counted(r.GPUImages, "image"))
	}
	t.row("device", strings.TrimSuffix(r.devices.Name()+": "+r.devices.Reason(), ": "))
	return t.String()
}

func summarizeClasses(c batch.Classes) string {
	if c.Count == 0 {
		return "none"
	}
	names := strings.Join(c.First[:min(c.Count, len(c.First))], ", ")
	if c.Count > len(c.First) {
		names += ", ..."
	}
	return printable(fmt.Sprintf("%d, from %s: %s", c.Count, c.Source, names))
}
