// Package batch compresses a dataset of images, and reads it back.
//
// A [Job] may be stopped at any moment. Running it again finishes it, with the
// bytes that an unbroken run gives. [Open] reads what a job wrote.
package batch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"image/color"
	"math"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/store/bucket"
)

// A Layout says how a dataset is kept.
type Layout string

const (
	// Shards are WebDataset tar files of 1,000 images each. They are the default.
	Shards Layout = "shards"
	// Files keeps each image in a file of its own, named after its input.
	Files Layout = "files"
)

// A Job compresses images into a dataset. Only Inputs and Output are required.
type Job struct {
	// Inputs are images, folders, tar, tar.gz or zip archives, Parquet files, and
	// what rqmf wrote, whose images are copied unless the job asks for other settings.
	Inputs []string
	// Output is a folder. For one image, a name that ends in ".rqmf" gives one file.
	Output string
	Layout Layout
	// ShardSize is the number of inputs in a shard; zero means 1,000.
	ShardSize int
	// Shuffle stores the inputs in a random order that depends only on Seed.
	Shuffle bool
	Seed    uint64
	// Append adds the inputs that Output lacks, with its settings.
	Append bool

	// Include and Exclude choose images by patterns of their names below the
	// input, and Only by the path of a list of names.
	Include, Exclude []string
	Only             string
	// Keep has the patterns of files to store exactly as they are.
	Keep []string

	// Labels is the path of a file of names and labels, in place of class folders.
	Labels string
	// These pick columns of Labels or of a Parquet input, by header or by number from 1.
	NameColumn, LabelColumn, ImageColumn string
	// Classes is the path of a list of class names, or of a dataset, whose numbering to use.
	Classes  string
	NoLabels bool

	Options codec.Options
	// Size is the number of bytes on disk to aim for, in place of a quality.
	Size int64
	// MaxSide shrinks each image that is wider or higher than this.
	MaxSide int
	// ShortSide shrinks each image whose shorter side is longer than this, as torchvision's Resize does.
	ShortSide int
	// RangeLow and RangeHigh are the samples of a 16-bit image that become 0 and 255.
	// Both at zero mean the whole range.
	RangeLow, RangeHigh int
	// AllowTruncated keeps a file that ends early, with its missing part filled in.
	AllowTruncated bool
	// Background is laid under transparent pixels. If it is nil, alpha is dropped.
	Background *color.RGBA
	Limits     Limits

	// Part of Parts, counted from 0, is the share of the shards to write.
	// The parts may run at any time, on any machines that share Output.
	Part, Parts int

	// These four change the speed and never the bytes.

	// Backend solves the factorizations; nil means the CPU.
	Backend factor.Backend
	// BatchPixels is how many pixels to gather for one call of Backend. With
	// zero, each image makes its own calls.
	BatchPixels int64
	// Workers is the number of cores to use; zero means all.
	Workers int
	// Memory caps the bytes of the images in progress; zero suits the device.
	// An image that needs more runs alone.
	Memory int64

	// The callbacks may be nil. No two calls overlap, and each should be quick.
	OnProgress func(Progress)
	OnSkip     func(path string, cause error)
	OnWarning  func(message string)

	// This is set by tests.
	system func(bucket.System) bucket.System
}

// Limits bound what an input may ask of a job. Zero means the default.
type Limits struct {
	Pixels  int64 // of an image: 256 million
	Scans   int   // of a progressive JPEG: 500
	Members int   // of an archive: 20 million
	Bytes   int64 // of one input, unpacked: 2 GB
}

// A Phase is a part of a job.
type Phase string

// The phases, in order. A job passes over those that it does not need.
const (
	Sampling    Phase = "sampling" // choosing the quality for Job.Size
	Checking    Phase = "checking" // reading what an earlier run wrote
	Compressing Phase = "compressing"
)

// Progress counts the inputs of a phase.
type Progress struct {
	Phase       Phase
	Done, Total int
}

// A Summary describes the job's part of the dataset, with what earlier runs wrote.
type Summary struct {
	Images  int
	Failed  int // inputs that were skipped
	Resumed int // images that were already there
	Shards  int
	// GPUImages counts the images that a GPU took from file to payload in this run.
	GPUImages int
	Classes   Classes
	// Copied counts the images that this run took from other datasets with their bytes unchanged.
	Copied int
	// SortedByClass says that the shards hold long runs of one class, so that
	// a reader that streams them gets poor batches. Job.Shuffle mixes them.
	SortedByClass bool

	Pixels      int64
	InputBytes  int64   // of the inputs that became images
	OutputBytes int64   // on disk
	ImageBytes  int64   // without tar's blocks, indexes and other members
	BPP         float64 // the mean of the images' own
	Quality     float64 // as given, or as chosen for Job.Size; zero if each image has its own

	// MissedTargets counts the images that could not meet Options.BPP or Options.PSNR.
	// If Size is out of reach, a job of one part counts them all.
	MissedTargets int
	Dropped       Dropped
	PassedOver    PassedOver
}

// Classes describes a dataset's labels.
type Classes struct {
	Count  int
	First  [5]string // the names or numbers of the first few
	Source string    // where the labels came from, such as "folders"
}

// Dropped counts the images that had something that is not stored.
type Dropped struct {
	Alpha     int
	Frames    int // after the first
	Depth     int // over 8 bits
	Profiles  int // of colour
	Bands     int // beyond colour or grey
	Truncated int // the end of the picture, which its file lacked
}

// PassedOver counts the files that are not inputs.
type PassedOver struct {
	Hidden    int
	NotImages int
	Loops     int // links to a folder that holds them
	Archives  int // in a folder that also has loose images
}

// Validate reports what is wrong with the job's fields, without touching a file.
func (j *Job) Validate() error {
	o, limits := j.Options, j.Limits
	switch {
	case len(j.Inputs) == 0:
		return errors.New("there are no inputs")
	case j.Output == "":
		return errors.New("there is no output")
	case j.Layout != "" && j.Layout != Shards && j.Layout != Files:
		return fmt.Errorf("unknown layout %q; choose shards or files", j.Layout)
	case j.Size != 0 && (o.Quality != 0 || o.BPP != 0 || o.PSNR != 0 || o.Paper.Rank != 0):
		return errors.New("choose only one of quality, bpp, psnr, size and rank")
	case j.Part < 0 || j.Part >= cmp.Or(j.Parts, 1):
		return fmt.Errorf("there is no part %d of %d; parts count from 0", j.Part, j.Parts)
	case min(j.Size, int64(j.MaxSide), int64(j.ShortSide), int64(j.ShardSize), j.BatchPixels, int64(j.Workers), j.Memory) < 0:
		return errors.New("size, max side, short side, shard size, batch pixels, workers and memory must not be negative")
	case (j.RangeLow != 0 || j.RangeHigh != 0) && (j.RangeLow < 0 || j.RangeLow >= j.RangeHigh || j.RangeHigh > math.MaxUint16):
		return fmt.Errorf("the range must rise, within 0 to %d, and %d,%d does not", math.MaxUint16, j.RangeLow, j.RangeHigh)
	case j.Seed != 0 && !j.Shuffle:
		return errors.New("a seed is of use only with shuffle")
	case j.NoLabels && cmp.Or(j.Labels, j.Classes, j.LabelColumn) != "":
		return errors.New("--no-labels cannot go with --labels, --label-column or --classes")
	case min(limits.Pixels, int64(limits.Scans), int64(limits.Members), limits.Bytes) < 0:
		return errors.New("a limit must not be negative")
	}
	_, err := codec.NewEncoder(o, nil, 1)
	return err
}

// Run does the job, or what is left of it. An input that cannot be read is
// skipped, counted, and tried again by the next run. If ctx ends, Run returns
// its error, and finished shards are kept.
func (j *Job) Run(ctx context.Context) (Summary, error) {
	if err := j.Validate(); err != nil {
		return Summary{}, err
	}
	for {
		r, err := newRun(ctx, j)
		if err != nil {
			return Summary{}, err
		}
		if err = r.plan(ctx); err == nil {
			err = r.write(ctx)
		}
		again := r.lostToFinishedAppend(err)
		if r.out.Close(); err == nil {
			return r.summary(), nil
		} else if !again {
			return Summary{}, err
		}
	}
}
