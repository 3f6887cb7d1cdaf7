package shard

import (
	"fmt"
	"strings"
)

// NoBackground is the background that shows the colours under transparent pixels.
const NoBackground = "none"

// Settings are the choices that decide a dataset's bytes.
type Settings struct {
	Profile    string   `json:"profile"`
	Quality    float64  `json:"quality,omitempty"`
	BPP        float64  `json:"bpp,omitempty"`
	PSNR       float64  `json:"psnr,omitempty"`
	Size       int64    `json:"size,omitempty"`
	Chroma     int      `json:"chroma,omitempty"`
	Iterations *int     `json:"iterations,omitempty"`
	MaxSide    int      `json:"max_side,omitempty"`
	Background string   `json:"background,omitempty"`
	Rank       int      `json:"rank,omitempty"`
	Bounds     Interval `json:"bounds,omitzero"`
	Gamma      *float64 `json:"gamma,omitempty"`
	Lambda     float64  `json:"lambda,omitempty"`
	Init       string   `json:"init,omitempty"`

	ShortSide      int      `json:"short_side,omitempty"`
	Range          Interval `json:"range,omitzero"`
	AllowTruncated bool     `json:"allow_truncated,omitempty"`
	Keep           []string `json:"keep,omitempty"`
	Flatten        bool     `json:"flatten,omitempty"`
}

// An Interval is stored as a flag gives it: "LOW,HIGH".
type Interval struct{ Low, High int }

func (i Interval) String() string { return fmt.Sprintf("%d,%d", i.Low, i.High) }

// MarshalText returns the stored form.
func (i Interval) MarshalText() ([]byte, error) { return []byte(i.String()), nil }

// UnmarshalText is the inverse of MarshalText.
func (i *Interval) UnmarshalText(text []byte) error {
	_, err := fmt.Sscanf(string(text), "%d,%d", &i.Low, &i.High)
	return err
}

// Flags returns the command-line flags that ask for s, such as "--quality 40".
func (s Settings) Flags() []string {
	var flags []string
	add := func(set bool, name string, value any) {
		if set {
			flags = append(flags, fmt.Sprintf("--%s %v", name, value))
		}
	}
	add(s.Profile != "", "profile", s.Profile)
	add(s.Quality != 0 && s.Size == 0, "quality", s.Quality)
	add(s.BPP != 0, "bpp", s.BPP)
	add(s.PSNR != 0, "psnr", s.PSNR)
	add(s.Size != 0, "size", exactSize(s.Size))
	add(s.Chroma != 0, "chroma", s.Chroma)
	if s.Iterations != nil {
		add(true, "iterations", *s.Iterations)
	}
	add(s.MaxSide != 0, "max-side", s.MaxSide)
	add(s.Background != "", "background", s.Background)
	add(s.Rank != 0, "rank", s.Rank)
	add(s.Bounds != Interval{}, "bounds", s.Bounds)
	if s.Gamma != nil {
		add(true, "gamma", *s.Gamma)
	}
	add(s.Lambda != 0, "lambda", s.Lambda)
	add(s.Init != "", "init", s.Init)
	add(s.ShortSide != 0, "short-side", s.ShortSide)
	add(s.Range != Interval{}, "range", s.Range)
	if s.AllowTruncated {
		flags = append(flags, "--allow-truncated")
	}
	if s.Flatten {
		flags = append(flags, "--flatten")
	}
	for _, pattern := range s.Keep {
		add(true, "keep", "'"+strings.ReplaceAll(pattern, "'", `'\''`)+"'")
	}
	return flags
}

// exactSize writes bytes in the largest unit that loses nothing.
func exactSize(size int64) string {
	units := []string{"", "kB", "MB", "GB", "TB"}
	for ; size != 0 && size%1000 == 0 && len(units) > 1; units = units[1:] {
		size /= 1000
	}
	return fmt.Sprintf("%d%s", size, units[0])
}
