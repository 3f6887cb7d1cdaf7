package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/rqmf/rqmf/batch"
	"github.com/rqmf/rqmf/cmd/rqmf/internal/device"
	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/base/units"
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
	readJob, useMachine := jobFlags(flags), machineFlags(flags)
	dry := flags.Bool("dry-run", false, "write nothing; show the classes, the warnings, and the estimated size and time")
	asJSON := jsonFlag(flags)

	return func(ctx context.Context, con *console, operands []string) error {
		start := time.Now()
		job, err := readJob(operands)
		if err != nil {
			return err
		}
		devices, err := useMachine(con, job)
		if err != nil {
			return err
		}
		if *dry {
			return dryRun(ctx, con, job, devices, *asJSON)
		}
		summary, err := runJob(ctx, con, job)
		con.closeDevices(devices)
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
	defer con.follow(job)()
	started, show := false, job.OnProgress
	job.OnProgress = func(p batch.Progress) {
		started = started || p.Phase == batch.Compressing && p.Total > 1
		show(p)
	}
	summary, err := job.Run(ctx)
	if err != nil && started {
		err = resumable{err}
	}
	return summary, err
}

type compressReport struct {
	batch.Summary
	job     *batch.Job
	devices *device.Pool
	elapsed time.Duration
}

func (r compressReport) object() object {
	return withFindings(object{
		"images": r.Images, "failed": r.Failed, "resumed": r.Resumed, "shards": r.Shards, "pixels": r.Pixels,
		"gpu_images": r.GPUImages, "classes": r.Classes.Count,
		"input_bytes": r.InputBytes, "output_bytes": r.OutputBytes, "image_bytes": r.ImageBytes,
		"bpp": r.BPP, "quality": nilIfZero(r.Quality), "missed_targets": r.MissedTargets,
		"seconds": r.elapsed.Seconds(), "device": r.devices.Name(), "device_reason": r.devices.Reason(),
		"dropped": droppedObject(r.Dropped), "beside": besideObject(r.Beside), "copied": r.Copied, "sorted_by_class": r.SortedByClass,
		"passed_over": passedOverObject(r.PassedOver),
	}, r.Classes, r.Findings)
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
	t.labelRows(r.Classes, r.SortedByClass, r.Findings)
	if r.Copied > 0 {
		t.row("copied", counted(r.Copied, "image")+", byte for byte")
	}
	if r.Images > 0 {
		t.row("input", units.Bytes(r.InputBytes))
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
	t.pictureRows(r.Summary)
	t.row("passed over", describePassedOver(r.PassedOver))
	t.row("time", describeTime(r.Images-r.Resumed, r.elapsed, !r.devices.StandIn()))
	if r.GPUImages > 0 {
		t.row("on a GPU", counted(r.GPUImages, "image"))
	}
	t.row("device", strings.TrimSuffix(r.devices.Name()+": "+r.devices.Reason(), ": "))
	return t.String()
}

func passedOverObject(p batch.PassedOver) object {
	return object{"hidden": p.Hidden, "not_images": p.NotImages, "loops": p.Loops, "archives": p.Archives}
}

func describePassedOver(p batch.PassedOver) string {
	return listCounts(
		count{p.NotImages, "%d file%s with no image"}, count{p.Hidden, "%d hidden name%s"},
		count{p.Loops, "%d looping link%s"}, count{p.Archives, "%d archive%s"},
	)
}
