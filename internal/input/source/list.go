package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/internal/base/urls"
	"github.com/rqmf/rqmf/internal/input/labels"
)

// The limits that apply where [Options] gives none.
const (
	DefaultMaxMembers = 20_000_000
	DefaultMaxBytes   = 2_000_000_000
)

// Options adjust [List]. The zero value is ready for use.
type Options struct {
	// Kinds are asked before those of this package.
	Kinds []Kind
	// Remote is the file system of URLs. Without it, they are refused.
	Remote   FileSystem
	Datasets Datasets

	// Exclude is a folder to leave out: the job's output. It need not exist.
	Exclude string
	// Marker, if set, names the file by which a job knows its output. Without
	// that file, images in Exclude are the user's, and hiding them is an error.
	Marker string

	// Take and Leave are the patterns of --include and --exclude, and Keep those
	// of files to store as they are. Only is the path of a list of names.
	Take, Leave, Keep []string
	Only              string

	// Labels is the path of a labels file, or "folders". It replaces all other labels.
	Labels string
	// AskedKind is that of --label-kind, and KnownKind that of the labels to append to.
	AskedKind, KnownKind labels.Kind
	// Encoding names that of text which is neither UTF-8 nor marked as UTF-16.
	Encoding string
	// These pick columns of Labels or of a table, by header or by number from 1.
	NameColumn, LabelColumn, ImageColumn string
	NoLabels                             bool
	// ClassList is the path of a list of all class names, in the order of their
	// numbers. ClassNames, if set, are those names, and ClassList is only shown.
	ClassList  string
	ClassNames []string
	// KnownClasses keep their numbers, and other classes follow them.
	KnownClasses []string

	// MaxMembers bounds the members of an archive, with those of the archives in it.
	MaxMembers int
	// MaxBytes bounds one input, unpacked, with its sample's other members.
	MaxBytes int64
	// Memory, if set, bounds what is unpacked in one piece on the way to an input, as a page of a table is.
	Memory int64
}

var errPipe = errors.New("is a pipe or a device, and inputs are read twice; save it to a file first")

// List finds the images in paths, each of which is of some [Kind]. Finding none is an error.
func List(ctx context.Context, paths []string, o Options) (*Listing, error) {
	o.MaxMembers, o.MaxBytes = cmp.Or(o.MaxMembers, DefaultMaxMembers), cmp.Or(o.MaxBytes, DefaultMaxBytes)
	o.Kinds = slices.Concat(o.Kinds, kinds)
	b := &Builder{
		Options: o, ctx: ctx, isOutput: sameFolderAs(o.Exclude), suffixIDs: map[string]int32{},
		lists: map[string]labels.Text{}, texts: &spool{}, masks: map[int32]bool{},
		Listing: &Listing{table: &table{}, labelTexts: &labels.Texts{}, faults: map[int]error{}, replaced: map[int32][]string{}, maxBytes: o.MaxBytes},
	}
	defer b.texts.close()
	if err := b.build(expandPatterns(paths)); err != nil {
		return nil, cmp.Or(ctx.Err(), err)
	}
	return b.Listing, nil
}

func (b *Builder) build(paths []string) (err error) {
	if b.encoding, err = labels.ParseEncoding(b.Encoding); err != nil {
		return err
	}
	if err := b.readLists(); err != nil { // first, as listing may take minutes
		return err
	}
	if b.choice, err = newChoice(&b.Options); err != nil {
		return err
	}
	for _, path := range paths {
		if err := b.listInput(path, len(paths) > 1); err != nil {
			return err
		}
	}
	if err := b.findMasks(); err != nil {
		return err
	}
	if err := b.checkSplits(paths); err != nil {
		return err
	}
	return b.settle(paths)
}

// settle gives each file that was found its role, and each input its label.
func (b *Builder) settle(paths []string) error {
	if err := b.attachLooseFiles(); err != nil {
		return err
	}
	b.chooseByPatterns()
	if b.Len() == 0 {
		return b.nothingFound(paths)
	}
	whole := *b.Listing
	if err := b.chooseByList(); err != nil {
		return err
	}
	b.warnOfRepeats()
	if err := b.label(&whole); err != nil {
		return err
	}
	b.warnOfIdleInputs()
	b.markScattered()
	return nil
}

func (b *Builder) listInput(path string, oneOfSeveral bool) error {
	in, err := b.find(b.ctx, path)
	switch {
	case err != nil:
		return fmt.Errorf("%s: %w", path, err)
	case in.oddity == pipeOrDevice:
		return fmt.Errorf("%s: %w", path, errPipe)
	case in.IsDir && oneOfSeveral && b.isOutput(path):
		return b.checkOutput(in.FS, path) // a pattern such as data/* also matches data/out
	case !in.IsDir:
		if in.Head, err = readHead(b.ctx, in.FS, in.Info); IsFatal(err) {
			return err
		} else if err != nil && !hasImageExtension(path) {
			return fmt.Errorf("%s: %w", path, err)
		}
	}
	kind := b.Kinds[slices.IndexFunc(b.Kinds, func(k Kind) bool { return k.Takes(b.ctx, in) })]
	if _, isFile := kind.(fileKind); isFile {
		b.top, b.ahead, b.container = "", in.FS.Ahead(), ""
		return kind.List(b.ctx, in, b)
	}
	r := root{first: b.files(), path: path, name: baseName(path)}
	if !in.IsDir {
		r.name, _ = cutExtension(r.name, slices.Concat(archiveExtensions, kind.Extensions()))
	}
	if oneOfSeveral && strings.Trim(r.name, ".") != "" {
		r.prefix = r.name + "/"
	}
	in.Prefix = r.prefix
	b.top, b.ahead, b.container, b.folders = r.prefix, in.FS.Ahead(), "", nil
	err = kind.List(b.ctx, in, b)
	r.end, r.folders = b.files(), b.folders
	if !in.IsDir && b.choice.any() {
		b.findWrapper(&r)
	}
	b.roots = append(b.roots, r)
	return err
}

func baseName(path string) string {
	if absolute, err := filepath.Abs(path); err == nil && !urls.Is(path) {
		path = absolute
	}
	return strings.Trim(filepath.Base(path), `/\`)
}

func (b *Builder) nothingFound(paths []string) error {
	where := fmt.Sprintf("the %d inputs", len(paths))
	if len(paths) == 1 {
		where = paths[0]
	}
	switch {
	case b.choice.leftOut.count > 0:
		return fmt.Errorf("no image in %s is left after %s; patterns match names below the input, such as %q", where, b.choice.flags(), b.choice.leftOut.first)
	case len(b.Leave) > 0:
		return fmt.Errorf("no image in %s is left after %s", where, b.choice.flags())
	case len(paths) == 1 && len(b.roots) == 0:
		return fmt.Errorf("%s: is not an image, a folder, a Parquet file, or a tar, tar.gz or zip archive", where)
	case b.dataset != "":
		return fmt.Errorf("no images in %s; %s is a dataset that rqmf has compressed", where, b.dataset)
	case b.compressed != "":
		return fmt.Errorf("no images to compress in %s; to copy rqmf images, such as %s, name their dataset, "+
			"their shards, or a folder that holds nothing else", where, b.compressed)
	case b.PassedOver.Total()+len(b.unplaced) == 0:
		return fmt.Errorf("no images in %s", where)
	}
	return fmt.Errorf("no images in %s (passed over: %d not images, %d hidden)", where, b.PassedOver.NotImages+len(b.unplaced), b.PassedOver.Hidden)
}

// warnOfIdleInputs points out the folders and archives that give nothing, as the others would hide that.
func (b *Builder) warnOfIdleInputs() {
	var idle tally
	for _, r := range b.roots {
		file := r.first
		for file < r.end && b.entry(file).role == looseFile {
			file++
		}
		if file == r.end {
			idle.add(r.path)
		}
	}
	if idle.count > 0 && len(b.Leave) == 0 {
		b.Warn("%s no images, such as %s, and nothing there is stored", counted(idle.count, "input has", "inputs have"), idle.first)
	}
}

// warnOfRepeats sorts hashes, as a set of the names would outweigh the listing.
func (b *Builder) warnOfRepeats() {
	seed := maphash.MakeSeed()
	hashes := make([]uint64, b.Len())
	for i := range hashes {
		hashes[i] = maphash.String(seed, b.Name(i))
	}
	slices.Sort(hashes)
	repeated, count := map[uint64]bool{}, 0
	for i := 1; i < len(hashes); i++ {
		if hashes[i] == hashes[i-1] {
			repeated[hashes[i]] = true
			count++
		}
	}
	for i := 0; count > 0; i++ {
		if repeated[maphash.String(seed, b.Name(i))] {
			b.Warn("%s the name of an earlier one, such as %q; all are kept", counted(count, "image has", "images have"), b.Name(i))
			return
		}
	}
}
