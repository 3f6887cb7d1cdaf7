// Package shard is the stored form of a dataset: its manifest, the samples in
// its tar shards, their index and their keys. docs/reference/dataset-format.md specifies it.
package shard

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
)

const (
	// Version is that of the manifests that are written. All earlier ones are read.
	Version = 3

	formatName = "rqmf-dataset"
	maxShards  = 1 << 22
)

// A Manifest says what a segment of a dataset is made from, and how. A dataset
// has one segment, and one more for each append.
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

	Segment    int    `json:"segment,omitempty"`
	Follows    string `json:"follows,omitempty"` // the ID of the segment before
	FirstShard int    `json:"first_shard,omitempty"`

	Seed   *uint64 `json:"shuffle_seed,omitempty"` // nil if the inputs are in their own order
	Copied int     `json:"copied,omitempty"`       // inputs that were rqmf images, and keep their bytes
	Mixed  bool    `json:"mixed,omitempty"`        // some of those have other settings, or unknown ones

	Kept      []KeptFile `json:"kept,omitempty"`
	Classes   []string   `json:"classes,omitempty"`
	LabelKind LabelKind  `json:"label_kind,omitempty"`
	Tags      Tags       `json:"tags,omitempty"`

	// ID ties shards to the manifest. ParseManifest and Marshal set it.
	ID string `json:"-"`
}

// ErrNewer is wrapped by the errors for files of a later version.
var ErrNewer = errors.New("it needs a newer rqmf")

// Marshal completes the manifest and returns its file.
func (m *Manifest) Marshal() ([]byte, error) {
	m.Format, m.Version, m.Shards = formatName, Version, m.shardsNeeded()
	if m.EndShard() > maxShards {
		return nil, fmt.Errorf("a dataset has at most %d shards; raise --shard-size", maxShards)
	}
	data, err := json.MarshalIndent(m, "", "  ")
	if err != nil {
		return nil, err
	}
	data = append(data, '\n')
	m.ID = idOf(data)
	return data, nil
}

// RecoverQuality sets the quality, which --size chose in hundredths, to the one
// that gives the manifest this ID. It reports whether there is one.
func (m *Manifest) RecoverQuality(id string) bool {
	trial := *m
	trial.Settings.Quality = 1
	data, err := trial.Marshal()
	before, after, _ := bytes.Cut(data, []byte(`"quality": 1`))
	var text []byte
	for hundredths := 100; err == nil && hundredths <= 100*100; hundredths++ {
		quality := float64(hundredths) / 100
		if text = fmt.Appendf(text[:0], `%s"quality": %v%s`, before, quality, after); idOf(text) == id {
			m.Settings.Quality = quality
			return true
		}
	}
	return false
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
	case !m.possible():
		return nil, errors.New("it is damaged: its version, layout or counts are impossible")
	}
	return m, nil
}

func (m *Manifest) possible() bool {
	// An append may bring kept files alone.
	hasContent := m.Inputs > 0 || m.Inputs == 0 && m.Segment > 0
	return m.Version >= 1 && (m.Layout == Shards || m.Layout == Files) && hasContent && m.ShardSize > 0 &&
		m.Shards == m.shardsNeeded() && m.FirstShard >= 0 && m.FirstShard <= maxShards-m.Shards &&
		m.Segment >= 0 && (m.Segment > 0 || m.FirstShard == 0)
}

// Flags returns the command-line flags that ask for the segment's settings, layout and order.
func (m *Manifest) Flags() []string {
	flags := append(m.Settings.Flags(), "--layout "+string(m.Layout), fmt.Sprint("--shard-size ", m.ShardSize))
	if m.Seed != nil {
		flags = append(flags, fmt.Sprint("--shuffle --seed ", *m.Seed))
	}
	return flags
}

// EndShard returns the number after that of the segment's last shard.
func (m *Manifest) EndShard() int { return m.FirstShard + m.Shards }

// Slots returns the range of the segment's inputs that shard k holds.
func (m *Manifest) Slots(k int) (first, end int) {
	first = (k - m.FirstShard) * m.ShardSize
	return first, first + min(m.ShardSize, m.Inputs-first)
}

func (m *Manifest) shardsNeeded() int {
	if m.Inputs == 0 {
		return 0
	}
	return (m.Inputs-1)/m.ShardSize + 1
}

func idOf(manifest []byte) string {
	sum := sha256.Sum256(manifest)
	return hex.EncodeToString(sum[:8])
}
