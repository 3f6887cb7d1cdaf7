package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/pflag"

	"github.com/rqmf/rqmf/cmd/rqmf/internal/evaluate"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/input/stored"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

var evalCommand = &command{
	name:     "eval",
	operands: "ORIGINALS... COMPRESSED",
	summary:  "Measure size and quality against the originals",
	details: `
ORIGINALS are the inputs that compress was given. The figures are the means over the images of
bits a pixel, RGB PSNR and SSIM, and the images with the lowest PSNR are named.

Examples:
  rqmf eval photos packed
  rqmf eval photos packed --list
  rqmf eval cat.jpg cat.rqmf`,
	define: defineEval,
}

func defineEval(flags *pflag.FlagSet) action {
	list := flags.Bool("list", false, "list each image's figures")
	background := flags.String("background", "", "lay the originals on `COLOUR` (default: as the dataset was made)")
	reading := source.Options{NoLabels: true}
	flags.StringVar(&reading.NameColumn, "name-column", "", "take a Parquet file's names from column `C`, as compress did")
	flags.StringVar(&reading.ImageColumn, "image-column", "", "take a Parquet file's images from column `C`, as compress did")
	readDecoder := decoderFlags(flags)
	asJSON := jsonFlag(flags)

	return func(ctx context.Context, con *console, operands []string) error {
		decoder, err := readDecoder()
		if err := cmp.Or(wantOperands(operands[:min(len(operands), 2)], "ORIGINALS", "COMPRESSED"), err); err != nil {
			return err
		}
		originals, compressed := operands[:len(operands)-1], operands[len(operands)-1]
		d, err := dataset.Open(ctx, compressed, bucket.Options{})
		if err != nil {
			return err
		}
		defer d.Close()
		faults := warnOfFaults(con, d)
		read := imagefile.Options{MaxPixels: decoder.MaxPixels}
		var settings shard.Settings
		if d.Manifest != nil {
			settings = d.Manifest.Settings
		}
		*background, read.AllowTruncated = cmp.Or(*background, settings.Background), settings.AllowTruncated
		read.Range = imagefile.Range(settings.Range)
		if read.Background, read.NoBackground, err = parseBackground(*background); err != nil {
			return err
		}
		reading.Exclude = compressed
		listing, err := source.List(ctx, originals, stored.With(reading))
		if err != nil {
			return err
		}
		meter := con.startMeter()
		meter.set("measuring", 0, len(d.Images))
		scores, err := evaluate.Dataset(ctx, d, listing, read, decoder, meter.step)
		meter.stop()
		if err != nil {
			return err
		}
		failed, err := reportScores(con, scores, *list, *asJSON)
		if err == nil && failed+faults > 0 {
			return errSkipped
		}
		return err
	}
}

func reportScores(con *console, scores []evaluate.Score, list, asJSON bool) (failed int, err error) {
	var mean evaluate.Score
	var measured []evaluate.Score
	for _, s := range scores {
		if s.Err != nil {
			con.warn("skipped %v", s.Err)
			continue
		}
		measured = append(measured, s)
		mean.BPP, mean.PSNR, mean.SSIM = mean.BPP+s.BPP, mean.PSNR+s.PSNR, mean.SSIM+s.SSIM
	}
	if len(measured) == 0 {
		return 0, errors.New("no image could be measured")
	}
	n := float64(len(measured))
	failed, mean.BPP, mean.PSNR, mean.SSIM = len(scores)-len(measured), mean.BPP/n, mean.PSNR/n, mean.SSIM/n
	const named = 5
	worst := slices.SortedStableFunc(slices.Values(measured), func(a, b evaluate.Score) int { return cmp.Compare(a.PSNR, b.PSNR) })
	worst = worst[:min(len(worst), named)]
	switch {
	case asJSON:
		facts := object{"images": len(measured), "failed": failed, "bpp": mean.BPP, "psnr": mean.PSNR, "ssim": mean.SSIM, "worst": worst}
		if list {
			facts["entries"] = measured
		}
		return failed, con.printJSON(facts)
	case list:
		con.print("name\tbpp\tpsnr\tssim\n")
		for _, s := range measured {
			con.print("%s\t%.4f\t%.3f\t%.4f\n", printable(s.Name), s.BPP, s.PSNR, s.SSIM)
		}
	default:
		var t table
		t.row("images", fmt.Sprint(len(measured)))
		t.row("rate", fmt.Sprintf("%.3f bpp", mean.BPP))
		t.row("PSNR", fmt.Sprintf("%.2f dB", mean.PSNR))
		t.row("SSIM", fmt.Sprintf("%.4f", mean.SSIM))
		for i, heading := 0, "worst"; len(measured) > 1 && i < len(worst); i, heading = i+1, "" {
			t.row(heading, fmt.Sprintf("%.2f dB, SSIM %.4f: %s", worst[i].PSNR, worst[i].SSIM, printable(worst[i].Name)))
		}
		con.print("%s", t.String())
	}
	return failed, nil
}
