package batch

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"image/color"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// settings returns the job's settings as a manifest states them, with their defaults.
func (j *Job) settings() shard.Settings {
	o := j.profileOptions().Stated()
	if j.Size > 0 {
		o.Quality = 0
	}
	return j.settingsWith(o)
}

// givenSettings returns only the settings that the job names.
func (j *Job) givenSettings() shard.Settings { return j.settingsWith(j.profileOptions()) }

func (j *Job) settingsWith(o profile.Options) shard.Settings {
	s := shard.Settings{
		Profile: string(o.Profile), Chroma: o.Chroma, Iterations: o.Iterations,
		Quality: o.Quality, BPP: o.BPP, PSNR: o.PSNR, Size: j.Size,
		Rank: o.Paper.Rank, Gamma: o.Paper.Gamma, Lambda: o.Paper.Lambda,
		MaxSide: j.MaxSide, ShortSide: j.ShortSide, AllowTruncated: j.AllowTruncated, Keep: j.Keep,
	}
	if c := j.Background; c != nil {
		s.Background = hex.EncodeToString([]byte{c.R, c.G, c.B})
	}
	if o.Paper.Min != 0 || o.Paper.Max != 0 {
		s.Bounds = fmt.Sprintf("%d,%d", o.Paper.Min, o.Paper.Max)
	}
	if j.RangeHigh != 0 {
		s.Range = fmt.Sprintf("%d,%d", j.RangeLow, j.RangeHigh)
	}
	if o.Paper.RandomStart {
		s.Init = "random"
	}
	return s
}

// adopt gives the job a manifest's settings. In place of a size it takes the quality that was chosen, if one was.
func (j *Job) adopt(s shard.Settings) error {
	j.Options = codec.Options{
		Profile: codec.Profile(s.Profile), Quality: s.Quality, BPP: s.BPP, PSNR: s.PSNR, Chroma: s.Chroma, Iterations: s.Iterations,
		Paper: codec.PaperOptions{Rank: s.Rank, Gamma: s.Gamma, Lambda: s.Lambda, RandomStart: s.Init != ""},
	}
	j.MaxSide, j.ShortSide, j.AllowTruncated, j.Keep = s.MaxSide, s.ShortSide, s.AllowTruncated, s.Keep
	if j.Size, j.Background = s.Size, nil; s.Quality != 0 {
		j.Size = 0
	}
	var err error
	scan := func(text, format string, values ...any) {
		if text != "" && err == nil {
			_, err = fmt.Sscanf(text, format, values...)
		}
	}
	scan(s.Bounds, "%d,%d", &j.Options.Paper.Min, &j.Options.Paper.Max)
	scan(s.Range, "%d,%d", &j.RangeLow, &j.RangeHigh)
	if s.Background != "" {
		j.Background = &color.RGBA{A: 0xff}
		scan(s.Background, "%2x%2x%2x", &j.Background.R, &j.Background.G, &j.Background.B)
	}
	return cmp.Or(err, j.Validate())
}

// disagreement returns the flags of given that stored does not have, or "".
func disagreement(given, stored shard.Settings) string {
	flags := stored.Flags()
	stored.Size = 0 // the quality that it led to is as good
	return onlyIn(given.Flags(), append(flags, stored.Flags()...))
}

// onlyIn joins the flags of a that are not in b.
func onlyIn(a, b []string) string {
	return strings.Join(slices.DeleteFunc(a, func(flag string) bool { return slices.Contains(b, flag) }), " ")
}
