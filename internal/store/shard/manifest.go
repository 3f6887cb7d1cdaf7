// Package shard is the stored form of a dataset: its manifest, the samples in
// its tar shards, their index and their keys. docs/datasets.md specifies it.
package shard

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

const (
	// Version is that of the manifests and indexes that this package writes.
	Version = 1
	// ManifestName is the manifest's name in a dataset's folder.
	ManifestName = "manifest.json"

	formatName = "rqmf-dataset"
	maxShards  = 1 << 22
)

// A Layout says how a dataset's samples are kept.
type Layout string

// The layouts.
const (
	Shards Layout = "shards"
	Files  Layout = "files"
)

// FileName returns the name of the file that holds the index of shard k.
func (l Layout) FileName(k int) string {
	if l == Files {
		return fmt.Sprintf("index-%06d.tsv", k)
	}
	return fmt.Sprintf("shard-%06d.tar", k)
}

// Overhead returns about what a shard takes on disk apart from its samples and their lines.
func (l Layout) Overhead() int64 {
	const indexFrame = 2*trailerSize + blockSize/2
	if l == Files {
		return indexFrame
	}
	return blockSize + indexFrame + endMarkSize
}

// ParseFileName is the inverse of [Layout.FileName].
func ParseFileName(name string) (l Layout, k int, ok bool) {
	_, rest, _ := strings.Cut(name, "-")
	digits, _, _ := strings.Cut(rest, ".")
	if k, err := strconv.Atoi(digits); err == nil && k >= 0 {
		for _, l := range []Layout{Shards, Files} {
			if l.FileName(k) == name {
				return l, k, true
			}
		}
	}
	return "", 0, false
}

// A Manifest says what a dataset is made from, and how.
type Manifest struct {
	Format    string   `json:"format"`
	Version   int      `json:"version"`
	Encoder   int      `json:"encoder"`
	Layout    Layout   `json:"layout"`
	Settings  Settings `json:"settings"`
	Inputs    int      `json:"inputs"`
	Digest    string   `json:"digest"`
	ShardSize int      `json:"shard_size"`
	Shards    int      `json:"shards"`
	Classes   []string `json:"classes,omitempty"`

	// ID ties shards to the manifest. ParseManifest and Marshal set it.
	ID string `json:"-"`
}

// ErrNewer is wrapped by the errors for files of a later version.
var ErrNewer = errors.New("it needs a newer rqmf")

// Marshal completes the manifest and returns its file.
func (m *Manifest) Marshal() ([]byte, error) {
	m.Format, m.Version, m.Shards = formatName, Version, m.shardsNeeded()
	data, err := json.MarshalIndent(m, "", "  ")
	if err != nil {
		return nil, err
	}
	data = append(data, '\n')
	m.ID = idOf(data)
	return data, nil
}

// IsManifest reports whether a file that starts with head is meant as a manifest.
func IsManifest(head []byte) bool { return bytes.Contains(head, []byte(`"`+formatName+`"`)) }

// ParseManifest reads a manifest's file.
func ParseManifest(data []byte) (*Manifest, error) {
	m := &Manifest{ID: idOf(data)}
	err := json.Unmarshal(data, m)
	switch {
	case m.Format == formatName && m.Version > Version:
		return nil, fmt.Errorf("the dataset has version %d: %w", m.Version, ErrNewer)
	case err != nil || m.Format != formatName:
		return nil, errors.New("it is damaged, or not the manifest of an rqmf dataset")
	case m.Version != Version || m.Layout != Shards && m.Layout != Files ||
		m.Inputs < 1 || m.ShardSize < 1 || m.Shards != m.shardsNeeded() || m.Shards > maxShards:
		return nil, errors.New("it is damaged: its version, layout or counts are impossible")
	}
	return m, nil
}

// Slots returns the range of inputs that shard k holds.
func (m *Manifest) Slots(k int) (first, end int) {
	first = k * m.ShardSize
	return first, first + min(m.ShardSize, m.Inputs-first)
}

func (m *Manifest) shardsNeeded() int { return (m.Inputs-1)/m.ShardSize + 1 }

func idOf(manifest []byte) string {
	sum := sha256.Sum256(manifest)
	return hex.EncodeToString(sum[:8])
}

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
	Bounds     string   `json:"bounds,omitempty"`
	Gamma      *float64 `json:"gamma,omitempty"`
	Lambda     float64  `json:"lambda,omitempty"`
	Init       string   `json:"init,omitempty"`
}

// Flags returns the command-line flags that ask for s, such as "--quality 40".
func (s Settings) Flags() []string {
	var flags []string
	add := func(set bool, name string, value any) {
		if set {
			flags = append(flags, fmt.Sprintf("--%s %v", name, value))
		}
	}
	add(true, "profile", s.Profile)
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
	add(s.Bounds != "", "bounds", s.Bounds)
	if s.Gamma != nil {
		add(true, "gamma", *s.Gamma)
	}
	add(s.Lambda != 0, "lambda", s.Lambda)
	add(s.Init != "", "init", s.Init)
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
