package batch

import (
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/store/shard"
)

func (r *run) summary() Summary {
	t, whole := &r.totals, r.manifest
	if r.Parts > 1 || r.manifest.Segment > 0 {
		whole = nil
	}
	quality := r.manifest.Settings.Quality
	if r.manifest.Mixed && r.manifest.Copied == r.manifest.Inputs {
		quality = 0
	}
	return Summary{
		Images: t.Images, Failed: t.Skipped, Resumed: r.resumed, Shards: r.shards,
		GPUImages: int(r.gpuImages.Load()), Classes: r.classes(), Copied: int(r.copied.Load()), SortedByClass: r.sorted,
		Pixels: t.Pixels, InputBytes: t.SourceBytes, OutputBytes: t.DiskBytes, ImageBytes: t.ImageBytes,
		BPP: t.BPP(), Quality: quality, MissedTargets: t.Missed(whole),
		Dropped: Dropped{
			Alpha: t.Noted[shard.DroppedAlpha], Frames: t.Noted[shard.DroppedFrames],
			Depth: t.Noted[shard.DroppedDepth], Profiles: t.Noted[shard.DroppedProfile],
			Bands: t.Noted[shard.DroppedBands], Truncated: t.Noted[shard.Truncated],
		},
		PassedOver: PassedOver(r.listing.PassedOver),
	}
}

// review notes what the user should know of this part's share of the segment at hand,
// given the bytes of its inputs without their members, of its output, and of its images alone.
func (r *run) review(input, output, images int64) {
	// Less than this is a manifest and a few thumbnails, and no one's problem.
	const notable = 50_000
	if r.withoutRetries {
		return // it is another command's
	}
	r.sorted = r.sorted || r.Layout == Shards && r.manifest.Seed == nil && sortedByClass(r.listing)
	advice := "a lower --quality makes it smaller"
	if r.Layout == Shards && images < input {
		advice = "tar adds about 1.8 kB to each labelled image, which is more than these save; keep them as they are, or use --layout files"
	}
	for _, file := range r.manifest.Kept {
		input += file.Size
	}
	from, to := r.share(r.manifest)
	for k := from; k < to; k++ {
		for i, end := r.manifest.Slots(k); i < end; i++ {
			input += r.listing.SampleSize(i) - r.listing.Size(i)
		}
	}
	if r.manifest.Copied == 0 && input > 0 && output-input >= notable {
		r.warn(fmt.Sprintf("the output is larger than the input, %.1f times its size: %s", float64(output)/float64(input), advice))
	}
}

// sortedByClass reports whether neighbours differ in class at most half as often as they would by chance.
func sortedByClass(l *source.Listing) bool {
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

func (r *run) classes() Classes {
	if r.classesAfterAppend != nil {
		return *r.classesAfterAppend
	}
	return describeClasses(r.listing.Classes, r.listing.LabelSource, func() map[int]bool { return labelsIn(r.listing) })
}

// describeClasses asks for the labels in use only if they have no names.
func describeClasses(names []string, from string, used func() map[int]bool) Classes {
	if len(names) == 0 {
		for _, number := range slices.Sorted(maps.Keys(used())) {
			names = append(names, strconv.Itoa(number))
		}
	}
	c := Classes{Count: len(names), Source: from}
	copy(c.First[:], names)
	return c
}

func labelsIn(l *source.Listing) map[int]bool {
	labels := map[int]bool{}
	for i := range l.Len() {
		labels[l.Label(i)] = true
	}
	delete(labels, source.Unlabelled)
	return labels
}
