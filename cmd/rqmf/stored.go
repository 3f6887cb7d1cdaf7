package main

import (
	"context"
	"sync/atomic"

	"github.com/spf13/pflag"

	"github.com/rqmf/rqmf/codec"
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

// An imageFault is damage that costs one image, and not the command.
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
			count.Add(1)
			con.warn("%v", images[i].Blame(fault.error))
			return nil
		}
		return err
	})
	return int(count.Load()), err
}

// warnOfFaults names what is wrong with a dataset's manifest and shards, and returns their number.
func warnOfFaults(con *console, d *dataset.Dataset) int {
	faults := d.Faults()
	for _, fault := range faults {
		con.warn("%v", fault)
	}
	return len(faults)
}
