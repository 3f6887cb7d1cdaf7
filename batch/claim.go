package batch

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

const ownerOfManifest = "manifest"

func (r *run) newManifest() *shard.Manifest {
	digest := r.listing.Digest()
	return &shard.Manifest{
		Encoder: codec.EncoderRevision, Layout: shard.Layout(r.Layout), Settings: r.settings(),
		Inputs: r.listing.Len(), Digest: hex.EncodeToString(digest[:]), Classes: r.listing.Classes,
		ShardSize: cmp.Or(r.ShardSize, defaultShardSize),
	}
}

func (r *run) settings() shard.Settings {
	o := r.Options
	s := shard.Settings{
		Profile: string(cmp.Or(o.Profile, codec.Rate)), Chroma: o.Chroma, Iterations: o.Iterations,
		Quality: o.Quality, BPP: o.BPP, PSNR: o.PSNR, Size: r.Size, MaxSide: r.MaxSide,
		Rank: o.Paper.Rank, Gamma: o.Paper.Gamma, Lambda: o.Paper.Lambda,
	}
	if s.BPP == 0 && s.PSNR == 0 && s.Size == 0 && s.Rank == 0 {
		s.Quality = cmp.Or(s.Quality, codec.DefaultQuality)
	}
	if s.PSNR == 0 {
		s.Chroma = cmp.Or(s.Chroma, 420)
	}
	if c := r.Background; c != nil {
		s.Background = hex.EncodeToString([]byte{c.R, c.G, c.B})
	}
	if o.Paper.Min != 0 || o.Paper.Max != 0 {
		s.Bounds = fmt.Sprintf("%d,%d", o.Paper.Min, o.Paper.Max)
	}
	if o.Paper.RandomStart {
		s.Init = "random"
	}
	return s
}

// claimOutput makes sure that the output holds this job's manifest, or says why it cannot.
func (r *run) claimOutput(ctx context.Context) error {
	for {
		found, _, readErr := dataset.ReadManifest(r.Output)
		if found != nil && r.Size > 0 {
			r.manifest.Settings.Quality = found.Settings.Quality
		} else if err := r.chooseQuality(ctx, r.footprintInDataset, r.fixedBytes()); err != nil {
			return err
		}
		data, err := r.manifest.Marshal()
		if err != nil {
			return err
		}
		r.totals.DiskBytes, r.finished[ownerOfManifest] = int64(len(data)), true
		switch {
		case found != nil && found.ID == r.manifest.ID:
			return nil
		case r.ownsAllShards():
			r.warn(fmt.Sprintf("mending %s, which was lost or altered", r.out.Path(shard.ManifestName)))
			err = r.out.Put(ownerOfManifest, shard.ManifestName, data, func(string) (bool, error) { return true, nil })
			return cmp.Or(err, r.out.Sync("."))
		case found != nil:
			return r.explainDifference(found)
		case !errors.Is(readErr, fs.ErrNotExist):
			return fmt.Errorf("%s: %w; choose another folder", r.out.Path(shard.ManifestName), readErr)
		}
		// If another job gets there first, this one goes round again and compares manifests.
		err = r.startDataset(data)
		lostRace := errors.Is(err, fs.ErrExist) || errors.Is(err, fs.ErrNotExist)
		if !lostRace || !exists(r.out.Path(shard.ManifestName)) {
			return err
		}
		if _, err := os.Stat(r.out.Path(shard.ManifestName)); err != nil {
			return err // a broken link, which would keep this loop going
		}
	}
}

// ownsAllShards reports whether there are shards, and none names another manifest than this job's.
func (r *run) ownsAllShards() bool {
	owned := false
	children, _ := os.ReadDir(r.Output) // startDataset reports a failure
	for _, child := range children {
		if layout, _, ok := shard.ParseFileName(child.Name()); ok {
			id := dataset.OwnerID(r.out.Path(child.Name()), layout)
			if id != "" && id != r.manifest.ID {
				return false
			}
			owned = owned || id != ""
		}
	}
	return owned
}

// A takenError says that a file is where the job would write.
type takenError string

func (e takenError) Error() string {
	return string(e) + " is in the way, and this job did not write it; move it, or choose another folder"
}

func (takenError) Unwrap() error { return fs.ErrExist }

// startDataset writes the manifest, unless a name that the job needs is taken.
// From then on, a damaged file under such a name is taken to be the job's.
func (r *run) startDataset(manifest []byte) error {
	children, err := os.ReadDir(r.Output)
	if err != nil {
		return err
	}
	for _, child := range children {
		if _, _, ok := shard.ParseFileName(child.Name()); ok {
			return takenError(r.out.Path(child.Name()))
		}
	}
	for i := 0; r.Layout == Files && len(children) > 0 && i < r.listing.Len(); i++ {
		if path := r.out.Path(r.keys.Key(i) + "." + shard.ImageExt); exists(path) {
			return takenError(path)
		}
	}
	err = r.out.Put(ownerOfManifest, shard.ManifestName, manifest, func(path string) (bool, error) { return false, takenError(path) })
	if err != nil {
		return err
	}
	return r.out.Sync(".")
}

func (r *run) explainDifference(found *shard.Manifest) error {
	const otherFolder = "or choose another folder"
	want := r.manifest
	flags := func(m *shard.Manifest) []string { return append(m.Settings.Flags(), "--layout "+string(m.Layout)) }
	lacking, surplus := onlyIn(flags(found), flags(want)), onlyIn(flags(want), flags(found))
	switch {
	case lacking != "":
		return fmt.Errorf("%s was started with %s; repeat that to resume, %s", r.Output, lacking, otherFolder)
	case surplus != "":
		return fmt.Errorf("%s was started without %s; leave that out to resume, %s", r.Output, surplus, otherFolder)
	case found.Inputs != want.Inputs:
		return fmt.Errorf("%s was started with %d inputs, and now there are %d; restore the inputs to resume, %s",
			r.Output, found.Inputs, want.Inputs, otherFolder)
	case found.Digest != want.Digest || !slices.Equal(found.Classes, want.Classes):
		return fmt.Errorf("%s was started with inputs of other names or labels; give the same inputs and labels to resume, %s",
			r.Output, otherFolder)
	case found.Encoder != want.Encoder:
		return fmt.Errorf("%s was started by an rqmf with encoder revision %d, and this one has %d and would write other bytes; "+
			"resume with that rqmf, %s", r.Output, found.Encoder, want.Encoder, otherFolder)
	}
	return fmt.Errorf("%s was altered, or written by another version of rqmf; restore it to resume, %s",
		r.out.Path(shard.ManifestName), otherFolder)
}

// onlyIn joins the flags of a that are not in b.
func onlyIn(a, b []string) string {
	return strings.Join(slices.DeleteFunc(a, func(flag string) bool { return slices.Contains(b, flag) }), " ")
}
