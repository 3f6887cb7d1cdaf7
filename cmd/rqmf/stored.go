package main

import (
	"context"
	"io"
	"sync/atomic"

	"github.com/spf13/pflag"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/store/dataset"
)

// decoderFlags declares the flags of the commands that decode, and returns what reads them.
func decoderFlags(flags *pflag.FlagSet) func() (codec.Decoder, error) {
	var decoder codec.Decoder
	workers := workersFlag(flags)
	maxPixelsFlag(flags, &decoder.MaxPixels)
	return func() (_ codec.Decoder, err error) {
		if decoder.MaxPixels < 1 {
			return decoder, usagef("--max-pixels must be over 0")
		}
		decoder.Workers, err = useWorkers(*workers)
		return decoder, err
	}
}

// An imageFault is damage that costs one image, and not the command, unless its cause is a passing one.
type imageFault struct{ error }

// eachImage visits images with a meter. It names those for which visit returns
// an imageFault, and returns their number.
func eachImage(ctx context.Context, con *console, task string, images []dataset.Image, decoder codec.Decoder,
	visit func(w *dataset.Worker, i int) error,
) (faults int, err error) {
	meter := con.startMeter()
	defer meter.stop()
	meter.set(task, 0, len(images))
	var count atomic.Int64
	err = dataset.Each(ctx, images, decoder, func(w *dataset.Worker, i int) error {
		defer meter.step()
		err := visit(w, i)
		if fault, ok := err.(imageFault); ok { //nolint:errorlint // it is never wrapped
			if oserr.Passing(fault.error) {
				return images[i].Blame(fault.error)
			}
			count.Add(1)
			con.warn("%v", images[i].Blame(fault.error))
			return nil
		}
		return err
	})
	return int(count.Load()), err
}

// eachFile visits the content of kept files. It names those that are damaged, and returns their number.
func eachFile(con *console, files []dataset.File, visit func(dataset.File) error) (faults int, err error) {
	for _, file := range files {
		err := file.CopyTo(io.Discard)
		switch {
		case err == nil:
			err = visit(file)
		case !oserr.Passing(err):
			con.warn("%v", err)
			faults, err = faults+1, nil
		}
		if err != nil {
			return 0, err
		}
	}
	return faults, nil
}

// warnOfFaults names what is wrong with a dataset's manifest and shards, and returns their number.
func warnOfFaults(con *console, d *dataset.Dataset) int {
	faults, files := d.Faults()
	for _, fault := range faults {
		con.warn("%v", fault)
	}
	return files
}

func describeAppending(d *dataset.Dataset) string {
	if d.Appending == nil {
		return ""
	}
	return counted(d.Appending.Inputs, "input") + ", which readers do not see yet; unless that append is running, run its command again"
}
