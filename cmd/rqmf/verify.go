package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/pflag"

	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
)

var verifyCommand = &command{
	name:     "verify",
	operands: "INPUT",
	summary:  "Check that a dataset is complete and undamaged",
	details: `
INPUT is a dataset, one of its shards, a folder of .rqmf files, or one such file. Every missing,
cut or damaged shard and image is named, and the exit status is then 1.

Examples:
  rqmf verify packed
  rqmf verify packed --decode`,
	define: defineVerify,
}

func defineVerify(flags *pflag.FlagSet) action {
	decode := flags.Bool("decode", false, "also decode every image")
	readDecoder := decoderFlags(flags)
	asJSON := jsonFlag(flags)

	return func(ctx context.Context, con *console, operands []string) error {
		start := time.Now()
		decoder, err := readDecoder()
		if err := cmp.Or(wantOperands(operands, "INPUT"), err); err != nil {
			return err
		}
		d, err := dataset.Open(ctx, operands[0], bucket.Options{})
		if err != nil {
			return err
		}
		defer d.Close()
		badShards := warnOfFaults(con, d)
		badImages, err := eachImage(ctx, con, "verifying", d.Images, decoder, func(w *dataset.Worker, i int) error {
			sample, err := d.Images[i].ReadSample(&w.Stored)
			if err == nil {
				_, err = d.Images[i].ColourProfile()
			}
			if err == nil && *decode {
				_, err = w.Decode(sample.Image)
			}
			if err != nil {
				return imageFault{err}
			}
			return nil
		})
		if err != nil {
			return err
		}
		badFiles, err := eachFile(con, d.Files(), func(dataset.File) error { return nil })
		if err != nil {
			return err
		}
		badShards += badFiles

		sound, skipped, ok := len(d.Images)-badImages, d.Totals().Skipped, badShards+badImages == 0 && d.Appending == nil
		if *asJSON {
			err = con.printJSON(object{
				"ok": ok, "images": sound, "damaged_images": badImages, "damaged_shards": badShards,
				"skipped": skipped, "decoded": *decode, "seconds": time.Since(start).Seconds(),
			})
		} else {
			var t table
			t.row("sound", counted(sound, "image"))
			t.row("faults", describeFaults(badImages, badShards))
			t.row("skipped", describeSkipped(skipped))
			t.row("appending", describeAppending(d))
			t.row("time", describeTime(len(d.Images), time.Since(start), true))
			con.print("%s", t.String())
		}
		switch {
		case ok:
			return err
		case d.Manifest == nil && badShards == 0:
			return errors.New(operands[0] + " is damaged")
		}
		return fmt.Errorf("%s is unfinished or damaged; run its compress command again to mend it", operands[0])
	}
}

func describeSkipped(inputs int) string {
	if inputs == 0 {
		return ""
	}
	return counted(inputs, "input") + " that compress could not read; 'rqmf info --list' names them"
}
