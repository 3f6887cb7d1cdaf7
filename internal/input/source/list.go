package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/input/labels"
)

// The limits that apply where [Options] gives none.
const (
	DefaultMaxMembers = 20_000_000
	DefaultMaxBytes   = 2_000_000_000
)

// Options adjust [List]. The zero value is ready for use.
type Options struct {
	// Exclude is a folder to leave out: the job's output. It need not exist.
	Exclude string
	// Marker, if set, names the file by which a job knows its output. Without
	// that file, images in Exclude are the user's, and hiding them is an error.
	Marker string
	// Labels is the path of a labels file. It replaces the labels of class
	// folders and of WebDataset samples.
	Labels string
	// MaxMembers bounds the members of an archive, with those of the archives in it.
	MaxMembers int
	// MaxBytes bounds one input, unpacked, with its sample's other members.
	MaxBytes int64
}

// ErrTooManyMembers is the cause of an [ArchiveError] past Options.MaxMembers.
var ErrTooManyMembers = errors.New("too many members")

// A lister builds a Listing.
type lister struct {
	*Listing
	ctx        context.Context
	exclude    fs.FileInfo // nil if there is nothing to exclude
	marker     string
	maxMembers int

	roots        []root
	rootPrefix   string        // of the INPUT being listed
	folders      []string      // that may be classes, in the INPUT being listed
	sampleLabels labels.Set    // from .cls members
	strayLabels  int           // .cls members that are beside no image
	dataset      string        // the latest rqmf dataset that was met
	archiveFile  archiveOnDisk // being listed
}

// List finds the images in paths, which are files, folders and archives.
// Finding none is an error.
func List(ctx context.Context, paths []string, o Options) (*Listing, error) {
	l := &lister{
		Listing:    &Listing{faults: map[int]error{}, linked: map[place]bool{}, maxBytes: cmp.Or(o.MaxBytes, DefaultMaxBytes)},
		marker:     o.Marker,
		ctx:        ctx,
		maxMembers: cmp.Or(o.MaxMembers, DefaultMaxMembers),
	}
	if info, err := os.Stat(o.Exclude); err == nil {
		l.exclude = info
	}
	labelsFile, err := readLabelsFile(o.Labels) // first, as listing may take minutes
	if err != nil {
		return nil, err
	}
	paths = expandPatterns(paths)
	for _, path := range paths {
		if err := l.listInput(path, len(paths) > 1); err != nil {
			return nil, cmp.Or(ctx.Err(), err)
		}
	}
	if l.Len() == 0 {
		return nil, l.nothingFound(paths)
	}
	l.warnOfRepeats()
	if o.Labels == "" {
		l.labelFromLayout()
	} else if err := l.labelFromFile(o.Labels, labelsFile); err != nil {
		return nil, err
	}
	return l.Listing, nil
}

// expandPatterns does for a path that names nothing what Windows's shells leave undone.
func expandPatterns(paths []string) []string {
	var expanded []string
	for _, path := range paths {
		var matches []string
		if _, err := os.Lstat(path); err != nil {
			matches, _ = filepath.Glob(path) // a bad pattern is reported as a missing file
			matches = slices.DeleteFunc(matches, func(match string) bool { return isHidden(filepath.Base(match)) })
		}
		if len(matches) == 0 {
			matches = []string{path}
		}
		expanded = append(expanded, matches...)
	}
	return expanded
}

func (l *lister) listInput(path string, oneOfSeveral bool) error {
	info, err := os.Stat(path)
	if err != nil {
		return fmt.Errorf("%s: %w", path, oserr.Cause(err))
	}
	absolute, err := filepath.Abs(path)
	if err != nil {
		return err
	}
	r := root{first: l.Len(), name: strings.Trim(filepath.Base(absolute), `/\`)}
	l.folders = nil
	switch {
	case info.IsDir():
		if l.exclude != nil && oneOfSeveral && os.SameFile(info, l.exclude) {
			return l.checkExcluded(path) // a pattern such as data/* also matches data/out
		}
		r.prefix = prefixIf(oneOfSeveral, r.name)
		l.rootPrefix = r.prefix
		err = l.listFolder(path, r.prefix)
	case !info.Mode().IsRegular():
		return fmt.Errorf("%s: is a pipe or a device, and inputs are read twice; save it to a file first", path)
	default:
		var head []byte
		if head, err = readHead(path); err != nil && !hasImageExtension(path) {
			return fmt.Errorf("%s: %w", path, oserr.Cause(err))
		}
		if !isArchive(path, head) {
			l.listFile(path, info, head)
			return nil
		}
		r.name = archiveStem(r.name)
		r.prefix = prefixIf(oneOfSeveral, r.name)
		l.rootPrefix = r.prefix
		err = l.listArchiveFile(path, "", r.prefix)
	}
	r.end, r.folders = l.Len(), l.folders
	l.roots = append(l.roots, r)
	return err
}

func prefixIf(wanted bool, name string) string {
	if !wanted || strings.Trim(name, ".") == "" {
		return ""
	}
	return name + "/"
}

// listFile lists a file that the user named.
func (l *lister) listFile(path string, info fs.FileInfo, head []byte) {
	if !hasImageExtension(path) && !hasImageContent(path, head) {
		l.PassedOver.NotImages++
		return
	}
	folder, name := filepath.Split(path)
	l.add(name, entry{span: span{size: info.Size()}, modTime: info.ModTime().UnixNano(), origin: l.addOrigin(&origin{path: folder})})
}

func (l *lister) addOrigin(o *origin) int32 {
	l.origins = append(l.origins, o)
	return int32(len(l.origins) - 1)
}

func (l *lister) warn(format string, args ...any) {
	l.Warnings = append(l.Warnings, fmt.Sprintf(format, args...))
}

func (l *lister) nothingFound(paths []string) error {
	where := fmt.Sprintf("the %d inputs", len(paths))
	if len(paths) == 1 {
		where = paths[0]
		if info, err := os.Stat(where); err == nil && !info.IsDir() && len(l.roots) == 0 {
			return fmt.Errorf("%s: is not an image, a folder, or a tar, tar.gz or zip archive", where)
		}
	}
	if l.dataset != "" {
		return fmt.Errorf("no images in %s; %s is a dataset that rqmf has compressed", where, l.dataset)
	}
	if l.PassedOver.Total() == 0 {
		return fmt.Errorf("no images in %s", where)
	}
	return fmt.Errorf("no images in %s (passed over: %d not images, %d hidden)", where, l.PassedOver.NotImages, l.PassedOver.Hidden)
}

// warnOfRepeats sorts hashes, as a set of the names would outweigh the listing.
func (l *lister) warnOfRepeats() {
	seed := maphash.MakeSeed()
	hashes := make([]uint64, l.Len())
	for i := range hashes {
		hashes[i] = maphash.String(seed, l.Name(i))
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
		if repeated[maphash.String(seed, l.Name(i))] {
			l.warn("%s the name of an earlier one, such as %q; all are kept", counted(count, "image has", "images have"), l.Name(i))
			return
		}
	}
}

func counted(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, many)
}
