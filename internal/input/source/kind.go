package source

import (
	"context"
	"time"

	"github.com/rqmf/rqmf/internal/input/labels"
)

// kinds are asked in this order, after those of [Options].
var kinds = []Kind{
	folderKind{},
	parquetKind{},
	zipKind{},
	tarKind{},
	fileKind{},
}

// IsContainer reports whether a file is named as an archive or a table of images is.
func IsContainer(name string) bool { return kindByExtension(kinds, name) != nil }

// kindByExtension judges a file in a folder. There only the name counts, or
// every spreadsheet would be opened as a zip.
func kindByExtension(among []Kind, name string) Kind {
	if hasImageExtension(name) {
		return nil
	}
	for _, kind := range among {
		if _, found := cutExtension(name, kind.Extensions()); found {
			return kind
		}
	}
	return nil
}

// A Kind is a form in which images come.
type Kind interface {
	// Extensions are those of its files, in lower case. Such files in a folder
	// are read if the folder has no loose images.
	Extensions() []string
	// Takes reports whether a file or folder that the user named is of this kind.
	Takes(ctx context.Context, in Input) bool
	// List adds the images of in to b.
	List(ctx context.Context, in Input, b *Builder) error
}

// An Input is a file or a folder to list.
type Input struct {
	Info
	FS   FileSystem
	Head []byte // the first 512 bytes; nil for a folder
	// Prefix goes before its images' names. It ends in the input's own name and a
	// slash, unless that is the only input.
	Prefix string
	// Parent is Prefix without the input's own name. It suits a shard, whose name means nothing.
	Parent string
}

// An Origin is the folder, archive or table that a run of images comes from.
type Origin struct {
	Prefix string // goes before the images' own names
	Path   string // for messages
	Holder Holder
	// LabelSource, such as "the dataset", says that the images bring their own
	// labels, or none, and that their folders are no classes.
	LabelSource string
	// Classes names the images' labels. It is nil if they are bare numbers.
	Classes []string
	// LabelKind, if set, says that Image.LabelText has that kind's stored form.
	LabelKind labels.Kind
	// Columns are the keys of its images' JSON members.
	Columns []string
	// Estimated says that the sizes of its images and members are not exact.
	Estimated bool
}

// An Image is what a [Kind] knows of an input before it is read.
type Image struct {
	Name    string
	Size    int64
	ModTime time.Time
	At      int64 // where its holder finds it
	// Label is a class number, or [Unlabelled]. It counts only with Origin.LabelSource.
	Label int
	// LabelText is a label that comes as text, and replaces Label.
	LabelText string
	// Members describes the Extras that its [Fetch] returns.
	Members []MemberInfo
}

// A Holder has the bytes of the images of one or more origins. It must be comparable.
type Holder interface {
	Open(ctx context.Context) (Opened, error)
	// InOrder reports whether images are quick to read only in the order of their listing.
	InOrder() bool
}

// Opened is a holder as one [Reader] uses it.
type Opened interface {
	// Next prepares a file. One goroutine calls it, and an error ends the job.
	Next(file Ref) (Fetch, error)
	// Close is called after the last Fetch.
	Close()
}

// A Ref is a file as its kind listed it.
type Ref struct {
	Origin     int    // as [Builder.AddOrigin] numbered it
	Name, Path string // without the origin's prefix, and below its path
	At, Size   int64
	ModTime    time.Time
}

// A Fetch returns a file's bytes, in buffer if that is large enough. Any goroutine
// may call it, once. An error skips the image, unless it is [Fatal].
type Fetch func(buffer []byte) (Content, error)

// Content is the bytes of an input.
type Content struct {
	Image []byte
	// Extras are the files that travel with the image, without its label.
	// They share no memory with Image.
	Extras []Member
	// ICC is the colour profile of an rqmf image, which has none of its own. It must not be changed.
	ICC []byte
}

// A Member is a file that travels with an image, stored as KEY.Suffix.
type Member struct {
	Suffix string // such as "json" or "mask.png"; never "cls" or "rqmf"
	// Path is the name that it had, in the form of [Listing.Name]. It is empty if
	// that is the image's name with Suffix for its extension, and for the members
	// that a WebDataset has next to the image.
	Path string
	Data []byte
}

// MemberInfo describes a [Member], or a file that is kept with the dataset.
type MemberInfo struct {
	Suffix, Path string
	Size         int64
	ModTime      time.Time
}
