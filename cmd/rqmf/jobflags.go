package main

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"image/color"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/rqmf/rqmf/batch"
	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/base/units"
	"github.com/rqmf/rqmf/internal/image/extension"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/profile/paper"
	"github.com/rqmf/rqmf/internal/store/shard"
)

var jobFlagGroups = []flagGroup{
	{"Common flags", "output quality profile short-side labels shuffle append dry-run json"},
	{"Size and pixels", "size bpp psnr max-side chroma background flatten range allow-truncated iterations"},
	{"Choosing files", "include exclude only keep"},
	{"Labels", "label-kind classes no-labels name-column label-column image-column encoding"},
	{"Storing", "layout shard-size seed part"},
	{"The machine", "device workers memory"},
	{"Limits", "max-pixels max-scans max-members max-bytes"},
	{"The paper profile", "rank bounds gamma lambda init"},
}

// jobFlags declares the flags that describe a job, and returns what reads them.
func jobFlags(flags *pflag.FlagSet) func(inputs []string) (*batch.Job, error) {
	job := &batch.Job{}
	o := &job.Options
	flags.StringVarP(&job.Output, "output", "o", "", "write to `OUT`")
	flags.Float64VarP(&o.Quality, "quality", "q", 0, "the quality, `1..100`; it may be fractional (default 75)")
	flags.Float64Var(&o.BPP, "bpp", 0, "aim for `B` bits a pixel in each image")
	flags.Float64Var(&o.PSNR, "psnr", 0, "aim for a PSNR of `DB` in each image")
	flags.Var((*byteSize)(&job.Size), "size", "aim for this many bytes on disk in all, such as 500MB")
	profile := choiceFlag(flags, "profile", "the best picture for its bytes, the best for a model and the fastest to load, or the method as published",
		"rate", "train", "paper")
	chroma := choiceFlag(flags, "chroma", "colour at half or full size; without it, --psnr in the rate profile picks for each image", "420", "444")
	iterations := flags.Int("iterations", 0, "run the solver at most `K` times (default by profile)")
	flags.IntVar(&job.MaxSide, "max-side", 0, "first shrink images that are wider or higher than `N`")
	flags.IntVar(&job.ShortSide, "short-side", 0, "first shrink images whose shorter side is over `N`, as torchvision's Resize does")
	sampleRange := flags.String("range", "", "map the values `LOW,HIGH` of images of over 8 bits to 0 and 255")
	flags.BoolVar(&job.AllowTruncated, "allow-truncated", false, "keep files that end early, with the rest filled in")
	background := flags.String("background", "", "lay transparent pixels on `COLOUR`: white, black, grey, RRGGBB, or none for the colours "+
		"under them (default white, or black for a white picture)")
	flags.BoolVar(&job.Flatten, "flatten", false, "keep the 8-bit picture alone, without its alpha, further pages or bits")
	layout := choiceFlag(flags, "layout", "tar shards, or a file for each image", "shards", "files")
	flags.StringVar(&job.Labels, "labels", "", "take labels from `FILE`, or with 'folders' from the folders, whatever speaks against it")
	flags.StringVar((*string)(&job.LabelKind), "label-kind", "", "take each label for a `KIND`: class, multi for several classes, or number")
	flags.StringVar(&job.Encoding, "encoding", "", "read text that is neither UTF-8 nor marked as UTF-16 as `NAME`, such as windows-1252")
	flags.StringVar(&job.NameColumn, "name-column", "", "take names from column `C`: a header, or a number from 1")
	flags.StringVar(&job.LabelColumn, "label-column", "", "take labels from column `C`")
	flags.StringVar(&job.ImageColumn, "image-column", "", "take a Parquet file's images from column `C`")
	flags.StringVar(&job.Classes, "classes", "", "number the classes as a `LIST` of names does, or another dataset")
	flags.BoolVar(&job.NoLabels, "no-labels", false, "store no labels")
	flags.StringArrayVar(&job.Include, "include", nil, "take only the images that match `GLOB`; may be repeated")
	flags.StringArrayVar(&job.Exclude, "exclude", nil, "leave out what matches `GLOB`; may be repeated")
	flags.StringVar(&job.Only, "only", "", "take only the images that `LIST` names")
	flags.StringArrayVar(&job.Keep, "keep", nil, "store the files that match `GLOB` exactly, such as masks; may be repeated")
	flags.BoolVar(&job.Shuffle, "shuffle", false, "store the images in a random order")
	flags.Uint64Var(&job.Seed, "seed", 0, "the seed `N` of --shuffle")
	flags.IntVar(&job.ShardSize, "shard-size", 0, "put `N` images in a shard (default 1000)")
	flags.BoolVar(&job.Append, "append", false, "add the inputs that OUT lacks, with its settings")
	part := flags.String("part", "", "write only share `I/N` of the shards; I counts from 0")

	flags.IntVar(&o.Paper.Rank, "rank", 0, "use rank `D` in place of a quality")
	bounds := flags.String("bounds", "", "keep the factors within `MIN,MAX` (default -16,15)")
	gamma := flags.Float64("gamma", paper.DefaultGamma, "the proximal weight `G`; 0 is plain QMF")
	flags.Float64Var(&o.Paper.Lambda, "lambda", 0, "pick each plane's bounds at a price of `L` a bit")
	start := choiceFlag(flags, "init", "where the factors start", "svd", "random")
	limits := limitFlags(flags)
	for _, name := range []string{"labels", "label-column", "name-column", "image-column", "only", "classes"} {
		flag := flags.Lookup(name)
		flag.Value = &single{Value: flag.Value}
	}

	return func(inputs []string) (*batch.Job, error) {
		job.Inputs, job.Limits, o.Paper.RandomStart = inputs, *limits, *start == "random"
		// What was not given stays zero, so that copying and appending can tell.
		if flags.Changed("layout") {
			job.Layout = batch.Layout(*layout)
		}
		if flags.Changed("profile") {
			o.Profile = codec.Profile(*profile)
		}
		if flags.Changed("chroma") {
			o.Chroma, _ = strconv.Atoi(*chroma) // both choices are numbers
		}
		if flags.Changed("iterations") {
			o.Iterations = iterations
		}
		if flags.Changed("gamma") {
			o.Paper.Gamma = gamma
		}
		var badColour error
		job.Background, job.NoBackground, badColour = parseBackground(*background)
		err := cmp.Or(
			wantOperands(inputs[:min(len(inputs), 1)], "INPUT"), wantOutput(job.Output),
			refuseZero(flags, "quality", "bpp", "psnr", "rank", "max-side", "short-side", "shard-size", "max-pixels", "max-scans", "max-members"),
			refuseEmpty(flags, "labels", "part", "bounds", "background", "range", "only", "classes",
				"name-column", "label-column", "image-column", "label-kind", "encoding"),
			parseRange(*sampleRange, job),
			parsePart(*part, job), parseBounds(*bounds, &o.Paper), badColour,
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

// A single is the value of a flag that may not be repeated, as the last would silently win.
type single struct {
	pflag.Value
	isSet bool
}

func (s *single) Set(text string) error {
	if s.isSet && text != s.String() {
		return fmt.Errorf("it is given twice, also as %q, and takes one value; a table's other columns are stored as fields", s.String())
	}
	s.isSet = true
	return s.Value.Set(text)
}

func limitFlags(flags *pflag.FlagSet) *batch.Limits {
	limits := &batch.Limits{}
	maxPixelsFlag(flags, &limits.Pixels)
	flags.IntVar(&limits.Scans, "max-scans", imagefile.DefaultMaxScans, "refuse a JPEG with over `N` scans")
	flags.IntVar(&limits.Members, "max-members", source.DefaultMaxMembers, "refuse an archive with over `N` members")
	flags.Var((*byteSize)(&limits.Bytes), "max-bytes", "refuse an input that is larger, once unpacked (default "+units.Bytes(source.DefaultMaxBytes)+")")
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

func parseRange(text string, job *batch.Job) error {
	low, high, ok := parsePair(text, ",:")
	if text != "" && (!ok || low >= high) {
		return usagef("--range takes LOW,HIGH, such as 0,4095, not %q", text)
	}
	job.RangeLow, job.RangeHigh = low, high
	return nil
}

func parseBackground(text string) (_ *color.RGBA, none bool, _ error) {
	if none = strings.EqualFold(text, shard.NoBackground); none || text == "" {
		return nil, none, nil
	}
	named := map[string]string{"white": "ffffff", "black": "000000", "grey": "808080", "gray": "808080"}
	digits := cmp.Or(named[strings.ToLower(text)], strings.TrimPrefix(text, "#"))
	if len(digits) == 3 {
		digits = string([]byte{digits[0], digits[0], digits[1], digits[1], digits[2], digits[2]})
	}
	rgb, err := hex.DecodeString(digits)
	if err != nil || len(rgb) != 3 {
		return nil, false, usagef("--background takes white, black, grey, none or RRGGBB in hexadecimal, not %q", text)
	}
	return &color.RGBA{R: rgb[0], G: rgb[1], B: rgb[2], A: 0xff}, false, nil
}
