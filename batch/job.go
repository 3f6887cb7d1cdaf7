// Package batch compresses a dataset of images, and reads it back.
//
// A [Job] may be stopped at any moment. Running it again finishes it, with the
// bytes that an unbroken run gives. [Open] reads what a job wrote.
package batch

import (
	"image/color"

	"github.com/rqmf/rqmf/batch/internal/order"
	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/profile/offload"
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

	// Labels is the path of a file of names and labels, in place of those that the
	// inputs give. "folders" takes the class folders, whatever speaks against them.
	Labels string
	// LabelKind settles what the labels are. OneClass also says that doubted ones are meant.
	LabelKind LabelKind
	// Encoding names that of text which is neither UTF-8 nor marked as UTF-16, such as "windows-1252".
	Encoding string
	// These pick columns of Labels, of a table in the input or of Parquet, by header or by number from 1.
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
	// RangeLow and RangeHigh are the values of an image of over 8 bits that become 0 and 255.
	// Both at zero mean the whole range, and stop the job if the images use only a small part of it.
	RangeLow, RangeHigh int
	// AllowTruncated keeps a file that ends early, with its missing part filled in.
	AllowTruncated bool
	// Background is laid under transparent pixels. If it is nil that is white, or black for a
	// picture that would vanish on white. NoBackground shows the colours that are stored under them.
	Background   *color.RGBA
	NoBackground bool
	// Flatten keeps the 8-bit picture alone. Without it an image's alpha is kept beside
	// that, and so is its file if it has further frames, bands or bits, or looks like a mask.
	Flatten bool
	Limits  Limits

	// Part of Parts, counted from 0, is the share of the shards to write.
	// The parts may run at any time, on any machines that share Output.
	Part, Parts int

	// These five change the speed and never the bytes.

	// Backend solves the factorizations; nil means the CPU. A gpu.Backend takes whole images where it can.
	Backend factor.Backend
	// BatchPixels is how many pixels to gather for one call of Backend. With
	// zero, each image makes its own calls.
	BatchPixels int64
	// Devices is how rqmf's own command gives a job its GPUs, in place of Backend.
	Devices offload.Pool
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
	Sampling    Phase = order.Sampling // choosing the quality for Job.Size
	Checking    Phase = order.Checking // comparing what an earlier run wrote with its inputs
	Compressing Phase = order.Compressing
)

// Progress counts the inputs of a phase.
type Progress struct {
	Phase       Phase
	Done, Total int
}
