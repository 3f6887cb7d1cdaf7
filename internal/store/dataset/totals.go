package dataset

import (
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// Totals are sums over shards.
type Totals struct {
	Images, Skipped, Labelled int

	Pixels      int64
	SourceBytes int64 // of the inputs that became images
	ImageBytes  int64 // without tar's blocks, indexes and other members
	DiskBytes   int64

	// Noted counts the images that have each note.
	Noted  map[shard.Notes]int
	Beside Beside
	// profiles are those in use, and say whether their bytes are counted.
	profiles map[shard.ICCID]bool

	sumBPP       float64
	lastManifest int64 // its size
}

// Add counts a shard whose tar file or index has the given size.
func (t *Totals) Add(layout shard.Layout, entries []shard.Entry, size int64) {
	t.DiskBytes += size
	for i := range entries {
		e := &entries[i]
		if e.Status != shard.OK {
			if e.Status != shard.Withdrawn {
				t.Skipped++
			}
			continue
		}
		t.Images++
		t.Pixels += int64(e.Width) * int64(e.Height)
		t.SourceBytes += e.SourceSize
		t.ImageBytes += e.Length
		t.sumBPP += e.BPP()
		if t.addBeside(e); e.Labelled {
			t.Labelled++
		}
		if layout == shard.Files {
			t.DiskBytes += e.Span
		}
		for notes := e.Notes; notes != 0; notes &= notes - 1 {
			if t.Noted == nil {
				t.Noted = map[shard.Notes]int{}
			}
			t.Noted[notes&-notes]++
		}
	}
}

// Dropped is a batch.Dropped, which describes the fields.
type Dropped struct{ Alpha, Frames, Depth, Profiles, Bands, Truncated, Masks, Members int }

// Dropped counts the images that had something that is not stored.
func (t *Totals) Dropped() Dropped {
	return Dropped{
		Alpha: t.Noted[shard.DroppedAlpha], Frames: t.Noted[shard.DroppedFrames], Depth: t.Noted[shard.DroppedDepth],
		Profiles: t.Noted[shard.DroppedProfile], Bands: t.Noted[shard.DroppedBands], Truncated: t.Noted[shard.Truncated],
		Masks: t.Noted[shard.DroppedMask], Members: t.Noted[shard.DroppedMembers],
	}
}

// Beside counts the images that have something stored beside their picture.
type Beside struct {
	Alpha, Originals, Profiles int
	Bytes                      int64 // of the alpha and the originals
}

func (t *Totals) addBeside(e *shard.Entry) {
	if t.Beside.Bytes += int64(e.Beside); e.HasMember(shard.AlphaExt) {
		t.Beside.Alpha++
	}
	if e.HasMember(shard.OriginalExt) {
		t.Beside.Originals++
	}
	if e.ICC == 0 {
		return
	}
	if t.Beside.Profiles++; t.profiles == nil {
		t.profiles = map[shard.ICCID]bool{}
	}
	if !t.profiles[e.ICC] {
		t.profiles[e.ICC] = false
	}
}

// AddProfiles counts the bytes of the colour profiles that the shards so far use. One that is lost has none.
func (t *Totals) AddProfiles(b *bucket.Bucket) {
	for id, counted := range t.profiles {
		if counted {
			continue
		}
		if info, err := b.Stat(id.Path()); err == nil {
			t.DiskBytes, t.profiles[id] = t.DiskBytes+info.Size(), true
		}
	}
}

// AddManifest counts a manifest of the given size, its kept files and its mark. Manifests must come in order.
func (t *Totals) AddManifest(m *shard.Manifest, size int64) {
	const firstWithSpares = 3
	if m.Segment > 0 && m.Version >= firstWithSpares {
		t.DiskBytes += t.lastManifest + size
	}
	t.DiskBytes, t.lastManifest = t.DiskBytes+size, size
	for _, file := range m.Kept {
		t.DiskBytes += file.Size
	}
}

// Missed counts the images that could not meet their target. If the totals are of a
// whole dataset, whole is its manifest, and a size that no quality reaches is missed by all.
func (t *Totals) Missed(whole *shard.Manifest) int {
	if whole != nil && whole.Settings.Size > 0 && OutOfReach(whole.Settings.Size, t.DiskBytes, whole.Settings.Quality) {
		return t.Images
	}
	return t.Noted[shard.MissedTarget]
}

// BPP returns the mean of the images' own bits a pixel.
func (t *Totals) BPP() float64 { return t.sumBPP / float64(max(t.Images, 1)) }

// OutOfReach reports whether size is over 3% from target, with no quality left to get nearer.
func OutOfReach(target, size int64, quality float64) bool {
	tolerance := target / 100 * 3
	return quality == 1 && size-target > tolerance || quality == 100 && target-size > tolerance
}
