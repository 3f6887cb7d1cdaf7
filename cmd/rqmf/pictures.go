package main

import (
	"github.com/rqmf/rqmf/batch"
	"github.com/rqmf/rqmf/internal/base/units"
)

const flattenHint = "; --flatten leaves them out"

// pictureRows say what became of that which a picture cannot hold.
func (t *table) pictureRows(s batch.Summary) {
	beside, dropped := describeBeside(s.Beside), describeDropped(s.Dropped)
	if s.Beside.Bytes > 0 {
		beside += flattenHint
	}
	if isOneFile := s.Shards == 0; isOneFile && s.Dropped != (batch.Dropped{Truncated: s.Dropped.Truncated}) {
		dropped += "; a .rqmf file holds the picture alone, and a folder as OUT keeps all"
	}
	t.row("beside", beside)
	t.row("dropped", dropped)
}

func besideObject(b batch.Beside) object {
	return object{"alpha": b.Alpha, "originals": b.Originals, "profiles": b.Profiles, "bytes": b.Bytes}
}

func describeBeside(b batch.Beside) string {
	profiles := listCounts(count{b.Profiles, "the colour profile of %d image%s"})
	if b.Bytes == 0 {
		return profiles
	} else if profiles != "" {
		profiles += "; "
	}
	return profiles + units.Bytes(b.Bytes) + " for " + listCounts(
		count{b.Alpha, "the alpha of %d image%s"}, count{b.Originals, "the original of %d image%s (masks, or more pages, bands or bits)"},
	)
}

func droppedObject(d batch.Dropped) object {
	return object{
		"alpha": d.Alpha, "frames": d.Frames, "depth": d.Depth, "profiles": d.Profiles, "bands": d.Bands, "truncated": d.Truncated,
		"masks": d.Masks, "members": d.Members,
	}
}

func describeDropped(d batch.Dropped) string {
	return listCounts(
		count{d.Alpha, "the alpha of %d image%s"}, count{d.Frames, "the later frames of %d image%s"},
		count{d.Depth, "the depth over 8 bits of %d image%s"}, count{d.Profiles, "the colour profile of %d image%s"},
		count{d.Bands, "the extra bands of %d image%s"}, count{d.Masks, "the exact values of %d mask%s"},
		count{d.Members, "the caption or other files of %d image%s"}, count{d.Truncated, "the end of %d cut image%s"},
	)
}
