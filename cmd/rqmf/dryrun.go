package main

import (
	"context"
	"fmt"
	"time"

	"github.com/rqmf/rqmf/batch"
	"github.com/rqmf/rqmf/cmd/rqmf/internal/device"
	"github.com/rqmf/rqmf/internal/base/units"
)

func dryRun(ctx context.Context, con *console, job *batch.Job, devices *device.Pool, asJSON bool) error {
	stop := con.follow(job)
	estimate, err := job.Estimate(ctx)
	stop()
	con.closeDevices(devices)
	if err != nil {
		return err
	}
	if devices.StandIn() {
		estimate.Time = 0
	}
	if asJSON {
		return con.printJSON(estimateObject(estimate))
	}
	t := estimateTable(estimate)
	if estimate.Time > 0 {
		t.row("time", fmt.Sprintf("about %v on %s", roughly(estimate.Time), devices.Name()))
	}
	con.print("%sNothing was written.\n", t.String())
	return nil
}

func estimateObject(e batch.Estimate) object {
	return withFindings(object{
		"images": e.Images, "sampled": e.Sampled, "failed": e.Failed, "classes": e.Classes.Count,
		"input_bytes": e.InputBytes, "output_bytes": e.OutputBytes, "beside_bytes": e.BesideBytes, "quality": nilIfZero(e.Quality),
		"estimated_seconds": nilIfZero(e.Time.Seconds()), "sorted_by_class": e.SortedByClass, "passed_over": passedOverObject(e.PassedOver),
	}, e.Classes, e.Findings)
}

func estimateTable(e batch.Estimate) *table {
	t := new(table)
	t.row("images", fmt.Sprintf("%d; the figures below come from %d of them", e.Images, e.Sampled-e.Failed))
	if e.Failed > 0 {
		t.row("skipped", fmt.Sprintf("%d of those, named above", e.Failed))
	}
	t.labelRows(e.Classes, e.SortedByClass, e.Findings)
	t.row("input", units.Bytes(e.InputBytes))
	output := "about " + describeSize(e.OutputBytes, e.OutputBytes, e.InputBytes)
	if e.Quality != 0 {
		output += fmt.Sprintf(", at quality %v", e.Quality)
	}
	if t.row("output", output); e.BesideBytes > 0 {
		t.row("beside", "about "+units.Bytes(e.BesideBytes)+" of that is alpha and original files"+flattenHint)
	}
	t.row("passed over", describePassedOver(e.PassedOver))
	return t
}

// roughly keeps about two digits of a time.
func roughly(d time.Duration) time.Duration {
	for _, unit := range []time.Duration{time.Minute, 10 * time.Second, time.Second} {
		if d >= 10*unit {
			return d.Round(unit)
		}
	}
	return max(d.Round(100*time.Millisecond), 100*time.Millisecond)
}
