package main

import (
	"cmp"
	"encoding/hex"
	"image/color"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/rqmf/rqmf/batch"
	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/image/extension"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/profile/paper"
)

// jobFlags declares the flags that describe a job, and returns what reads them.
func jobFlags(flags *pflag.FlagSet) func(inputs []string) (*batch.Job, error) {
	job := &batch.Job{}
	o := &job.Options
	flags.StringVarP(&job.Output, "output", "o", "", "write to `OUT`")
	flags.Float64VarP(&o.Quality, "quality", "q", 0, "the quality, `1..100`; it may be fractional (default 75)")
	flags.Float64Var(&o.BPP, "bpp", 0, "aim for `B` bits a pixel in each image")
	flags.Float64Var(&o.PSNR, "psnr", 0, "aim for a PSNR of `DB` in each image")
	flags.Var((*byteSize)(&job.Size), "size", "aim for this many bytes on disk in all, such as 500MB")
	profile := choiceFlag(flags, "profile", "the smallest files, or the method as published", "rate", "paper")
	chroma := choiceFlag(flags, "chroma", "colour at half or full size; without it, --psnr in the rate profile picks for each image", "420", "444")
	iterations := flags.Int("iterations", 0, "run the solver at most `K` times (default by profile)")
	flags.IntVar(&job.MaxSide, "max-side", 0, "first shrink images that are wider or higher than `N`")
	background := flags.String("background", "", "lay transparent pixels on `COLOUR`: white, black, grey or RRGGBB (default: drop alpha)")
	layout := choiceFlag(flags, "layout", "tar shards, or a file for each image", "shards", "files")
	flags.StringVar(&job.Labels, "labels", "", "take labels from `FILE`, and not from class folders")
	part := flags.String("part", "", "write only share `I/N` of the shards; I counts from 0")

	flags.IntVar(&o.Paper.Rank, "rank", 0, "paper profile: use rank `D` in place of a quality")
	bounds := flags.String("bounds", "", "paper profile: keep the factors within `MIN,MAX` (default -16,15)")
	gamma := flags.Float64("gamma", paper.DefaultGamma, "paper profile: the proximal weight `G`; 0 is plain QMF")
	flags.Float64Var(&o.Paper.Lambda, "lambda", 0, "paper profile: pick each plane's bounds at a price of `L` a bit")
	start := choiceFlag(flags, "init", "paper profile: where the factors start", "svd", "random")
	limits := limitFlags(flags)

	return func(inputs []string) (*batch.Job, error) {
		job.Inputs, job.Layout, job.Limits = inputs, batch.Layout(*layout), *limits
		o.Profile, o.Paper.RandomStart = codec.Profile(*profile), *start == "random"
		if flags.Changed("chroma") {
			o.Chroma, _ = strconv.Atoi(*chroma) // both choices are numbers
		}
		if flags.Changed("iterations") {
			o.Iterations = iterations
		}
		if flags.Changed("gamma") {
			o.Paper.Gamma = gamma
		}
		err := cmp.Or(
			wantOperands(inputs[:min(len(inputs), 1)], "INPUT"), wantOutput(job.Output),
			refuseZero(flags, "quality", "bpp", "psnr", "rank", "max-side", "max-pixels", "max-scans", "max-members"),
			refuseEmpty(flags, "labels", "part", "bounds", "background"),
			parsePart(*part, job), parseBounds(*bounds, &o.Paper), parseBackground(*background, job),
		)
		if err != nil {
			return nil, err
		}
		if extension.IsImage(job.Output) && !isFolder(job.Output) {
			return nil, usagef("OUT is a folder or a .rqmf file, and %s is named like an ordinary image", job.Output)
		}
		if err := job.Validate(); err != nil {
			return nil, usageError{err}
		}
		return job, nil
	}
}

func limitFlags(flags *pflag.FlagSet) *batch.Limits {
	limits := &batch.Limits{}
	maxPixelsFlag(flags, &limits.Pixels)
	flags.IntVar(&limits.Scans, "max-scans", imagefile.DefaultMaxScans, "refuse a JPEG with over `N` scans")
	flags.IntVar(&limits.Members, "max-members", source.DefaultMaxMembers, "refuse an archive with over `N` members")
	flags.Var((*byteSize)(&limits.Bytes), "max-bytes", "refuse an input that is larger, once unpacked (default "+formatBytes(source.DefaultMaxBytes)+")")
	return limits
}

func maxPixelsFlag(flags *pflag.FlagSet, pixels *int64) {
	flags.Int64Var(pixels, "max-pixels", raster.DefaultMaxPixels, "refuse an image with over `N` pixels")
}

func wantOutput(output string) error {
	switch output {
	case "":
		return usagef("-o OUT is missing")
	case "-":
		return usagef("OUT must be a file or a folder, not standard output")
	}
	return nil
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// refuseZero keeps a zero on the command line from meaning "the default", as it does in a job.
func refuseZero(flags *pflag.FlagSet, names ...string) error {
	for _, name := range names {
		if flag := flags.Lookup(name); flag.Changed && strings.TrimPrefix(flag.Value.String(), "-") == "0" {
			return usagef("--%s must be over 0", name)
		}
	}
	return nil
}

// refuseEmpty catches a script's unset variable.
func refuseEmpty(flags *pflag.FlagSet, names ...string) error {
	for _, name := range names {
		if flag := flags.Lookup(name); flag.Changed && flag.Value.String() == "" {
			return usagef("--%s is empty", name)
		}
	}
	return nil
}

func parsePair(text, separators string) (a, b int, ok bool) {
	at := strings.IndexAny(text, separators)
	if at < 0 {
		return 0, 0, false
	}
	a, errA := strconv.Atoi(strings.TrimSpace(text[:at]))
	b, errB := strconv.Atoi(strings.TrimSpace(text[at+1:]))
	return a, b, errA == nil && errB == nil
}

func parsePart(text string, job *batch.Job) error {
	const mostParts = 1 << 30
	part, parts, ok := parsePair(text, "/")
	if text != "" && (!ok || parts < 1 || parts > mostParts) {
		return usagef("--part takes I/N, such as 0/4 for the first of four, not %q", text)
	}
	job.Part, job.Parts = part, parts
	return nil
}

func parseBounds(text string, o *codec.PaperOptions) error {
	low, high, ok := parsePair(text, ",:")
	if text != "" && (!ok || low >= high) {
		return usagef("--bounds takes MIN,MAX, such as -8,7, not %q", text)
	}
	o.Min, o.Max = low, high
	return nil
}

func parseBackground(text string, job *batch.Job) (err error) {
	if text != "" {
		job.Background, err = parseColour(text)
	}
	return err
}

func parseColour(text string) (*color.RGBA, error) {
	named := map[string]string{"white": "ffffff", "black": "000000", "grey": "808080", "gray": "808080"}
	digits := cmp.Or(named[strings.ToLower(text)], strings.TrimPrefix(text, "#"))
	if len(digits) == 3 {
		digits = string([]byte{digits[0], digits[0], digits[1], digits[1], digits[2], digits[2]})
	}
	rgb, err := hex.DecodeString(digits)
	if err != nil || len(rgb) != 3 {
		return nil, usagef("--background takes white, black, grey or RRGGBB in hexadecimal, not %q", text)
	}
	return &color.RGBA{R: rgb[0], G: rgb[1], B: rgb[2], A: 0xff}, nil
}
