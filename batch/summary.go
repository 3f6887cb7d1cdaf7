package batch

import (
	"github.com/rqmf/rqmf/batch/internal/order"
	"github.com/rqmf/rqmf/batch/internal/plan"
	"github.com/rqmf/rqmf/batch/internal/write"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/store/shard"
)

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
	Beside        Beside
	Dropped       Dropped
	PassedOver    PassedOver
	Findings      Findings
}

// Classes describes a dataset's labels.
type Classes struct {
	Count  int
	First  [5]string // the names or numbers of the first few
	Source string    // where the labels came from, such as "folders"
	// Kind is empty if there are no labels. Otherwise Unlabelled counts the inputs that have none.
	Kind       LabelKind
	Unlabelled int
}

// Beside counts the images that have something stored beside their picture.
type Beside struct {
	Alpha     int
	Originals int   // files with further frames, bands or bits, or that look like masks
	Profiles  int   // of colour; the images that share one store it once
	Bytes     int64 // of the alpha and the originals, which Job.Flatten leaves out
}

// Dropped counts the images that had something that is not stored.
type Dropped struct {
	Alpha     int
	Frames    int // after the first
	Depth     int // over 8 bits
	Profiles  int // of colour
	Bands     int // beyond colour or grey
	Truncated int // the end of the picture, which its file lacked
	Masks     int // the exact values of what looks like a mask
	Members   int // such as a caption, for which one .rqmf file has no room
}

// PassedOver counts the files that are not inputs.
type PassedOver struct {
	Hidden    int
	NotImages int
	Loops     int // links to a folder that holds them
	Archives  int // in a folder that also has loose images
}

func summarize(o *order.Order, p *plan.Plan, t *write.Tally) Summary {
	last := p.Last()
	whole, quality := last.Manifest, last.Settings.Quality
	if o.Parts > 1 || last.Segment > 0 {
		whole = nil
	}
	if last.Mixed && last.Copied == last.Manifest.Inputs {
		quality = 0
	}
	return Summary{
		Images: t.Images, Failed: t.Skipped + p.Skipped, Resumed: t.Resumed, Shards: t.Shards(),
		GPUImages: int(t.GPUImages.Load()), Classes: classesOf(p), Copied: int(t.Copied.Load()), SortedByClass: sortedByClass(last),
		Pixels: t.Pixels, InputBytes: t.SourceBytes, OutputBytes: t.DiskBytes, ImageBytes: t.ImageBytes,
		BPP: t.BPP(), Quality: quality, MissedTargets: t.Missed(whole),
		Beside: Beside(t.Beside), Dropped: Dropped(t.Dropped()),
		PassedOver: PassedOver(p.Inputs.PassedOver), Findings: findingsOf(p),
	}
}

func classesOf(p *plan.Plan) Classes {
	c := Classes{Count: len(p.Classes), Source: p.LabelSource}
	copy(c.First[:], p.Classes)
	if c.Kind = LabelKind(p.Last().LabelKind); c.Kind == "" && c.Count > 0 {
		c.Kind = OneClass
	}
	for i := 0; i < p.Inputs.Len() && c.Kind != ""; i++ {
		if p.Inputs.Label(i) == source.Unlabelled && p.Inputs.LabelText(i) == "" {
			c.Unlabelled++
		}
	}
	return c
}

// warnIfLarger looks at this part's share of a segment of the job's own, given the
// bytes of its inputs without their members, of its output, and of its images alone.
func warnIfLarger(o *order.Order, s *plan.Segment, input, output, images int64) {
	// Less than this is a manifest and a few thumbnails, and no one's problem.
	const notable = 50_000
	if !s.Own || s.Copied > 0 {
		return
	}
	advice := "a lower --quality makes it smaller"
	if s.Layout == shard.Shards && images < input {
		advice = "tar adds about 1.8 kB to each labelled image, which is more than these save; keep them as they are, or use --layout files"
	}
	for _, file := range s.Kept {
		input += file.Size
	}
	for k := s.From; k < s.To; k++ {
		for slot, end := s.Slots(k); slot < end; slot++ {
			if i := s.InputOf(slot); i >= 0 {
				input += s.Inputs.SampleSize(i) - s.Inputs.Size(i)
			}
		}
	}
	if input > 0 && output-input >= notable {
		o.Warnf("the output is larger than the input, %.1f times its size: %s", float64(output)/float64(input), advice)
	}
}

// sortedByClass reports whether neighbours in the job's own shards differ in class at most half as often as they would by chance.
func sortedByClass(s *plan.Segment) bool {
	if !s.Own || s.Layout != shard.Shards || s.Seed != nil {
		return false
	}
	l := s.Inputs
	counts, changes := map[int]float64{}, 0.0
	for i := range l.Len() {
		if counts[l.Label(i)]++; i > 0 && l.Label(i) != l.Label(i-1) {
			changes++
		}
	}
	n, pairs := float64(l.Len()), 0.0
	for _, count := range counts {
		pairs += count * count
	}
	expected := n - pairs/n
	delete(counts, source.Unlabelled)
	return len(counts) > 1 && changes <= expected/2
}
