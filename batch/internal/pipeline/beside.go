package pipeline

import (
	"image"
	"slices"

	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// keep puts beside a result's picture what that cannot hold of its file, or notes what is left out.
// An alpha is shrunk to the result's size.
func (p *Pipeline) keep(t *Task, f imagefile.Findings) (err error) {
	r := &t.result
	if r.Doubts, r.Notes = f.Doubts, noteIf(f.Truncated, shard.Truncated); f.ICC != "" {
		r.ICC = []byte(f.ICC)
	}
	if f.Alpha {
		defer f.Transparency.Alpha.Release()
	}
	if p.Flatten {
		r.Notes |= onlyInOriginal(f) | noteIf(f.Alpha, shard.DroppedAlpha)
		return nil
	}
	if f.Alpha {
		err = r.setAlpha(f.Transparency)
	}
	if onlyInOriginal(f) != 0 {
		original := shard.Member{Ext: shard.OriginalExt, Data: slices.Clone(t.file)}
		if name := p.Listing.Name(t.Input); shard.Extension(name) == "" { // as for a row of Parquet
			original.Path = name + imagefile.Extension(t.file)
		}
		r.setMember(original)
	}
	return err
}

func onlyInOriginal(f imagefile.Findings) shard.Notes {
	return noteIf(f.Frames, shard.DroppedFrames) | noteIf(f.Depth, shard.DroppedDepth) | noteIf(f.Bands, shard.DroppedBands) |
		noteIf(f.Mask, shard.DroppedMask) | noteIf(f.Profile && f.ICC == "", shard.DroppedProfile)
}

// carry fits what was stored beside an rqmf image to its result, which has a size by now.
func (p *Pipeline) carry(r *Result) error {
	sample := shard.Sample{Extras: r.Extras}
	alpha, original := sample.Member(shard.AlphaExt), sample.Member(shard.OriginalExt)
	if p.Flatten {
		if r.Notes |= noteIf(alpha != nil, shard.DroppedAlpha); original != nil {
			r.Notes |= p.lostWith(original)
		}
		r.Extras = slices.DeleteFunc(slices.Clone(r.Extras), func(m shard.Member) bool { return m.Ext == shard.AlphaExt || m.Ext == shard.OriginalExt })
		return nil
	}
	if alpha == nil || r.Width == r.OriginalWidth && r.Height == r.OriginalHeight {
		return nil
	}
	kept, err := imagefile.ParseTransparency(alpha, image.Pt(r.OriginalWidth, r.OriginalHeight))
	if err != nil {
		return skip{shard.Undecodable, err}
	}
	defer kept.Alpha.Release()
	return r.setAlpha(kept)
}

// lostWith reads an original to learn why it was kept.
func (p *Pipeline) lostWith(original []byte) shard.Notes {
	options := p.Read
	options.Want, options.AllowTruncated = raster.RGB, true
	img, found, err := imagefile.Decode(original, options)
	if err != nil {
		return shard.DroppedMembers
	}
	img.Release()
	return onlyInOriginal(found)
}

func (r *Result) setAlpha(t *imagefile.Transparency) error {
	file, err := t.Marshal(image.Pt(r.Width, r.Height))
	r.setMember(shard.Member{Ext: shard.AlphaExt, Data: file})
	return err
}

// setMember leaves the old list as it is, as a track goes back to it when a device declines.
func (r *Result) setMember(member shard.Member) {
	others := slices.DeleteFunc(slices.Clone(r.Extras), func(m shard.Member) bool { return m.Ext == member.Ext })
	r.Extras = append(others, member)
}
