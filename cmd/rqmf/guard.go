package main

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/base/urls"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A guard knows the files that decompress must not replace, even with
// --overwrite: the originals of the images, and whatever rqmf has stored.
type guard struct {
	ctx       context.Context
	out       *bucket.Bucket
	location  string             // of out, absolute and without links
	originals map[int64][]uint32 // their checksums, by size
	layouts   sync.Map           // by folder
}

func newGuard(ctx context.Context, out *bucket.Bucket, d *dataset.Dataset) *guard {
	g := &guard{ctx: ctx, out: out, location: out.Path("."), originals: map[int64][]uint32{}}
	if !urls.Is(g.location) {
		if absolute, err := filepath.Abs(g.location); err == nil {
			g.location = absolute
		}
		if resolved, err := filepath.EvalSymlinks(g.location); err == nil {
			g.location = resolved
		}
	}
	for _, m := range d.Images {
		if m.SourceCRC != 0 {
			g.originals[m.SourceSize] = append(g.originals[m.SourceSize], m.SourceCRC)
		}
	}
	return g
}

// checkPlan stops the command before it has written anything, where the names alone show that it would have to.
func (g *guard) checkPlan(pictures, others []string) error {
	for _, name := range slices.Concat(pictures, others) {
		if slices.ContainsFunc(strings.Split(strings.ToLower(name), "/"), shard.IsOwnName) {
			if err := g.checkDatasets(name, false); err != nil {
				return err
			}
		}
	}
	planned := map[string]map[string]bool{}
	for _, name := range pictures {
		if planned[path.Dir(name)] == nil {
			planned[path.Dir(name)] = map[string]bool{}
		}
		planned[path.Dir(name)][path.Base(name)] = true
	}
	for folder, names := range planned {
		entries, _ := g.out.ReadDir(folder) // checkReplacing sees what this misses
		for _, entry := range entries {
			if !names[entry.Name()] {
				continue
			}
			if info, err := entry.Info(); err == nil {
				if err := g.checkOriginal(path.Join(folder, entry.Name()), info.Size()); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// checkReplacing returns the reason to spare a file of some size, or nil.
func (g *guard) checkReplacing(name string, size int64) error {
	if err := g.checkOriginal(name, size); err != nil {
		return err
	}
	if head, err := dataset.ReadHead(g.out, name); oserr.Passing(err) {
		return err
	} else if profile.IsImage(head) {
		return fmt.Errorf("%s is a compressed image, which decompress never replaces; choose another OUT", g.out.Path(name))
	}
	return g.checkDatasets(name, g.besideImage(name))
}

func (g *guard) checkOriginal(name string, size int64) error {
	if g.originals[size] == nil {
		return nil
	}
	content, err := g.out.ReadFile(name, nil)
	if err == nil && slices.Contains(g.originals[size], crc32.ChecksumIEEE(content)) {
		return fmt.Errorf("%s is one of the originals, and a lossy copy would take its place; choose another OUT", g.out.Path(name))
	}
	return err
}

// besideImage reports whether a file is named as a member is in the files layout.
func (g *guard) besideImage(name string) bool {
	for path.Ext(name) != "" {
		name = strings.TrimSuffix(name, path.Ext(name))
		if _, err := g.out.Stat(name + "." + shard.ImageExt); !errors.Is(err, fs.ErrNotExist) {
			return true
		}
	}
	return false
}

// checkDatasets refuses a name that a dataset in any folder above it uses, or may come to use.
func (g *guard) checkDatasets(name string, member bool) error {
	for location := bucket.Join(g.location, name); ; {
		folder, child := bucket.Split(location)
		if folder == location {
			return nil
		}
		own := shard.IsOwnName(strings.ToLower(child))
		if own && g.layoutOf(folder) != "" || member && g.layoutOf(folder) == shard.Files {
			return fmt.Errorf("%s belongs to the dataset in %s, which decompress never changes; choose another OUT", g.out.Path(name), folder)
		}
		location = folder
	}
}

// layoutOf returns the layout of the dataset in a folder, or "" if there is none.
func (g *guard) layoutOf(folder string) shard.Layout {
	known, _ := g.layouts.LoadOrStore(folder, sync.OnceValue(func() shard.Layout {
		b, err := bucket.Open(g.ctx, folder, bucket.Options{})
		if err != nil {
			return ""
		}
		defer b.Close()
		if first, err := dataset.ReadManifest(b, 0); err == nil {
			return first.Layout
		} else if errors.Is(err, shard.ErrNewer) {
			return shard.Files // which spares the most
		}
		for _, layout := range []shard.Layout{shard.Shards, shard.Files} {
			if owner, _ := dataset.OwnerID(b, layout, 0); owner != "" {
				return layout
			}
		}
		return ""
	}))
	return known.(func() shard.Layout)() //nolint:errcheck // the map holds nothing else
}
