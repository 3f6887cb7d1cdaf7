package stored

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"

	"github.com/rqmf/rqmf/internal/input/labels"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A Source is one input of [Kind]. It keeps far less of each image than an open dataset does.
type Source struct {
	// Settings are those of its manifest, or nil if it has none.
	Settings *shard.Settings
	// Mixed says that some of its images may have other settings.
	Mixed bool

	shards    []*dataset.Shard
	images    []record
	locations []byte           // end to end
	paths     map[int][]string // of the images whose members have unusual ones
	files     []dataset.File
}

type record struct {
	Facts
	icc         shard.ICCID
	shard       int32
	locationEnd int
}

// Facts are what an index says of an image, apart from its name, its label and its place.
type Facts struct {
	SourceSize                    int64  // of the original
	SourceCRC                     uint32 // zero if the original is not known
	SourceHash                    shard.Hash
	Width, Height                 int32
	OriginalWidth, OriginalHeight int32
	Notes                         shard.Notes
}

// Find returns the source of input i and its facts, or nil if it is an original.
func Find(l *source.Listing, i int) (*Source, Facts) {
	s, isStored := l.HolderOf(i).(*Source)
	if !isStored {
		return nil, Facts{}
	}
	return s, s.images[l.Ref(i).At].Facts
}

// List adds the images under their own names, whatever other inputs there are.
func (Kind) List(ctx context.Context, in source.Input, b *source.Builder) error {
	if err := checkStrays(ctx, in, b); err != nil {
		return err
	}
	s, origin := &Source{paths: map[int][]string{}}, -1
	var fault error // it names the file itself
	d, err := dataset.Scan(ctx, in.Path, bucket.Options{}, func(d *dataset.Dataset, next *dataset.Shard) (err error) {
		if fault = d.Fault; fault == nil && next.State != dataset.Sound && next.State != dataset.Unindexed {
			fault = next.Fault
		}
		if fault != nil {
			return fault
		}
		if next.Fault != nil {
			b.Warn("%v; they are copied without their notes and extensions", next.Fault)
		}
		if origin < 0 {
			if origin, err = s.addOrigin(d, next, in, b); err != nil {
				return err
			}
		}
		s.addShard(next, origin, in, b)
		return nil
	})
	if err == nil {
		fault = d.Fault
	}
	if fault != nil {
		return fmt.Errorf("%w; finish or mend the dataset with the command that wrote it, or name its sound shards as the inputs", fault)
	} else if err != nil {
		return err
	}
	if d.Appending != nil {
		b.Warn("%s has an unfinished append, whose images are left out", in.Path)
	}
	s.files = d.Files()
	for k, file := range s.files {
		b.AddFile(origin, shard.SafePath(file.Name), file.Size, in.ModTime, int64(^k))
	}
	return nil
}

func (s *Source) addOrigin(d *dataset.Dataset, first *dataset.Shard, in source.Input, b *source.Builder) (_ int, err error) {
	if d.Single {
		folder, _ := bucket.Split(in.Path)
		return b.AddOrigin(source.Origin{Path: folder, Holder: s}), nil
	}
	if first.Path == "" { // loose files, whose folders may be classes
		return b.AddOrigin(source.Origin{Prefix: in.Prefix, Path: in.Path, Holder: s}), nil
	}
	chain := d.Chain
	if len(chain.Segments) == 0 {
		if chain, err = first.Origin(); err != nil {
			return 0, err
		}
	}
	for _, segment := range chain.Segments {
		s.Settings, s.Mixed = &chain.Segments[0].Settings, s.Mixed || segment.Mixed
	}
	kind := chain.LabelKind()
	for i := range first.Entries { // a shard may have lost its manifest
		if first.Entries[i].Labelled {
			kind = first.Entries[i].LabelKind()
		}
	}
	return b.AddOrigin(source.Origin{Path: in.Path, Holder: s, LabelSource: "the dataset", LabelKind: labels.Kind(kind), Classes: chain.Classes()}), nil
}

func (s *Source) addShard(next *dataset.Shard, origin int, in source.Input, b *source.Builder) {
	modTime := in.ModTime
	if next.Info != nil {
		modTime = next.Info.ModTime()
	}
	for i := range next.Entries {
		e := &next.Entries[i]
		if e.Status != shard.OK {
			continue
		}
		// A loose file's key may have empty parts.
		image := source.Image{Name: path.Clean("/" + e.Name)[1:], Size: e.Length, ModTime: modTime, At: int64(len(s.images)), Label: source.Unlabelled}
		if e.LabelKind() != shard.OneClass {
			image.LabelText = e.LabelText()
		} else if e.Labelled {
			image.Label = e.Label
		}
		for k := range e.Extras {
			// The index has only the size of them all, with their tar blocks.
			m := e.Member(k, nil)
			image.Members = append(image.Members, source.MemberInfo{
				Suffix: m.Ext, Path: m.Path, Size: (e.Span - e.Length) / int64(len(e.Extras)), ModTime: modTime,
			})
		}
		for _, name := range e.Paths {
			s.paths[len(s.images)] = append(s.paths[len(s.images)], strings.Clone(name))
		}
		b.Add(origin, image)
		s.locations = dataset.Image{Entry: e, Shard: next}.AppendLocation(s.locations)
		facts := Facts{e.SourceSize, e.SourceCRC, e.SourceHash, int32(e.Width), int32(e.Height), e.OriginalWidth, e.OriginalHeight, e.Notes}
		s.images = append(s.images, record{facts, e.ICC, int32(len(s.shards)), len(s.locations)})
	}
	s.shards = append(s.shards, next)
}

// Open returns the source itself, as it keeps no file open.
func (s *Source) Open(context.Context) (source.Opened, error) { return s, nil }

// InOrder is false: every image has its place in an index.
func (*Source) InOrder() bool { return false }

// Close does nothing.
func (*Source) Close() {}

// Stream gives a kept file.
func (s *Source) Stream(file source.Ref) (io.ReadCloser, error) {
	if file.At >= 0 {
		return nil, errors.New("it is an image of a dataset")
	}
	content, w := io.Pipe()
	go func() { w.CloseWithError(s.files[^file.At].CopyTo(w)) }()
	return content, nil
}

// Next prepares an image, or a kept file if its place is negative.
func (s *Source) Next(file source.Ref) (source.Fetch, error) {
	return func(buffer []byte) (content source.Content, err error) {
		if file.At >= 0 {
			return s.readImage(int(file.At), buffer)
		}
		content.Image, err = s.files[^file.At].Read()
		return content, err
	}, nil
}

func (s *Source) readImage(i int, buffer []byte) (source.Content, error) {
	start := 0
	if i > 0 {
		start = s.images[i-1].locationEnd
	}
	sample, err := s.shards[s.images[i].shard].ReadLocation(s.locations[start:s.images[i].locationEnd], &buffer)
	if err != nil {
		return source.Content{}, err
	}
	// The image moves to the front, so that the whole buffer can be used again.
	content := source.Content{Image: append(buffer[:0], sample.Image...)}
	if content.ICC, err = s.shards[s.images[i].shard].ColourProfile(s.images[i].icc); err != nil {
		return source.Content{}, err
	}
	for k, extra := range sample.Extras {
		member := source.Member{Suffix: extra.Ext, Data: extra.Data}
		if paths := s.paths[i]; paths != nil {
			member.Path = paths[k]
		}
		content.Extras = append(content.Extras, member)
	}
	return content, nil
}
