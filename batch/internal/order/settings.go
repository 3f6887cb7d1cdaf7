package order

import (
	"cmp"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"image/color"
	"math"
	"slices"
	"strings"

	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// CheckSettings holds settings to their rules, whether a user gave them or a manifest did.
func CheckSettings(s shard.Settings) error {
	switch rgb, err := hex.DecodeString(s.Background); {
	case s.Size != 0 && (s.Quality != 0 || s.BPP != 0 || s.PSNR != 0 || s.Rank != 0):
		return errors.New("choose only one of quality, bpp, psnr, size and rank")
	case min(s.Size, int64(s.MaxSide), int64(s.ShortSide)) < 0:
		return errors.New("size, max side and short side must not be negative")
	case s.Range != shard.Interval{} && (s.Range.Low < math.MinInt32 || s.Range.Low >= s.Range.High || s.Range.High > math.MaxUint32):
		return fmt.Errorf("the range must rise, within 32 bits, and %v does not", s.Range)
	case s.Background != "" && s.Background != shard.NoBackground && (err != nil || len(rgb) != 3):
		return fmt.Errorf("the background %q is not RRGGBB", s.Background)
	}
	_, err := Encoding(s).Resolve()
	return err
}

// Encoding returns the encoder's part of the settings.
func Encoding(s shard.Settings) profile.Options {
	return profile.Options{
		Profile: profile.Name(s.Profile), Quality: s.Quality, BPP: s.BPP, PSNR: s.PSNR, Chroma: s.Chroma, Iterations: s.Iterations,
		Paper: profile.PaperOptions{
			Rank: s.Rank, Min: s.Bounds.Low, Max: s.Bounds.High, Gamma: s.Gamma, Lambda: s.Lambda, RandomStart: s.Init != "",
		},
	}
}

// Reading returns the image readers' part of the settings.
func (o *Order) Reading(s shard.Settings) imagefile.Options {
	read := imagefile.Options{MaxPixels: o.MaxPixels, MaxScans: o.MaxScans, Range: imagefile.Range(s.Range), AllowTruncated: s.AllowTruncated}
	read.NoBackground = s.Background == shard.NoBackground
	if rgb, _ := hex.DecodeString(s.Background); len(rgb) == 3 {
		read.Background = &color.RGBA{R: rgb[0], G: rgb[1], B: rgb[2], A: 0xff}
	}
	return read
}

// Stated fills in the defaults that a manifest states. With a size, the quality is still to be chosen.
func Stated(s shard.Settings) shard.Settings {
	stated := Encoding(s).Stated()
	if s.Profile, s.Chroma = string(stated.Profile), stated.Chroma; s.Size == 0 {
		s.Quality = stated.Quality
	}
	return s
}

// Coding returns the settings that say how pixels become bytes, without those that say which pixels.
func Coding(s shard.Settings) shard.Settings {
	return shard.Settings{
		Profile: s.Profile, Quality: s.Quality, BPP: s.BPP, PSNR: s.PSNR, Size: s.Size, Chroma: s.Chroma, Iterations: s.Iterations,
		Rank: s.Rank, Bounds: s.Bounds, Gamma: s.Gamma, Lambda: s.Lambda, Init: s.Init,
	}
}

// Overlay returns a dataset's settings, changed as given asks.
func Overlay(base, given shard.Settings) (merged shard.Settings, err error) {
	given.Profile, base.Size = cmp.Or(given.Profile, base.Profile), 0
	if given.Profile != base.Profile {
		base.Chroma, base.Iterations, base.Bounds, base.Gamma, base.Lambda, base.Init = 0, nil, shard.Interval{}, nil, 0, ""
		base.Quality, base.BPP, base.PSNR, base.Rank = 0, 0, 0, 0
	}
	if given.Quality != 0 || given.BPP != 0 || given.PSNR != 0 || given.Size != 0 || given.Rank != 0 {
		base.Quality, base.BPP, base.PSNR, base.Rank = 0, 0, 0, 0
	}
	// Their JSON has only the fields that are set.
	for _, layer := range []shard.Settings{base, given} {
		data, err := json.Marshal(layer)
		if err := cmp.Or(err, json.Unmarshal(data, &merged)); err != nil {
			return merged, err
		}
	}
	return merged, CheckSettings(merged)
}

// Disagreement returns the flags of given that stored does not have, or "".
func Disagreement(given, stored shard.Settings) string {
	flags := stored.Flags()
	stored.Size = 0 // the quality that it led to is as good
	return OnlyIn(given.Flags(), append(flags, stored.Flags()...))
}

// OnlyIn joins the flags of a that are not in b.
func OnlyIn(a, b []string) string {
	return strings.Join(slices.DeleteFunc(a, func(flag string) bool { return slices.Contains(b, flag) }), " ")
}
