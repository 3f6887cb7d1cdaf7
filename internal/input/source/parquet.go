package source

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sort"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/sync/semaphore"

	"github.com/rqmf/rqmf/internal/base/lazy"
	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/internal/input/parquet"
)

type parquetKind struct{}

func (parquetKind) Extensions() []string { return []string{".parquet"} }

func (k parquetKind) Takes(_ context.Context, in Input) bool {
	_, named := cutExtension(in.Path, k.Extensions())
	return named || parquet.Is(in.Head)
}

// A parquetFile is the [Holder] of a table's rows. Ref.At is a row's number.
type parquetFile struct {
	Info
	files    FileSystem
	choice   parquet.Choice
	maxBytes int64
	memory   int64
}

// InOrder holds because a page of many images must be unpacked to get one.
func (*parquetFile) InOrder() bool { return true }

func (k parquetKind) List(ctx context.Context, in Input, b *Builder) error {
	f := &parquetFile{Info: in.Info, files: in.FS, maxBytes: b.MaxBytes, memory: b.Memory, choice: parquet.Choice{Image: b.ImageColumn, NoLabels: true}}
	if b.Labels == "" { // or else the flags are for that file's columns
		f.choice.Name, f.choice.Label, f.choice.NoLabels = b.NameColumn, b.LabelColumn, b.NoLabels
	}
	t, err := f.open(ctx)
	if err != nil {
		return err
	}
	defer t.Close()
	if err := t.checkRows(b.MaxMembers); err != nil {
		return Fatal(in.Path, err)
	}
	b.Unpacked = max(b.Unpacked, t.mostUnpacked())
	groups := make([][]parquet.Row, len(t.Groups))
	err = parallel.For(len(groups), max(in.FS.Ahead(), 1), func(g int) (err error) {
		if groups[g], err = t.List(g); err == nil {
			err = ctx.Err()
		}
		return err
	})
	if err != nil {
		return Fatal(in.Path, err)
	}
	stem, _ := cutExtension(filepath.Base(in.Path), k.Extensions())
	b.warnOfMixedSplits()
	origin := b.AddOrigin(Origin{
		Prefix: in.Parent, Path: in.Path, Holder: f, Estimated: true,
		LabelSource: fmt.Sprintf("column %q", t.LabelColumn), Classes: t.Classes,
	})
	for g, rows := range groups {
		group := t.Groups[g]
		for i, row := range rows {
			image := Image{
				Name: cleanMemberName(row.Name), Size: min(max(group.ImageBytes/group.Rows, 1), b.MaxBytes/2), ModTime: in.ModTime,
				At: group.First + int64(i), Label: row.Label, LabelText: row.LabelText,
			}
			if image.Name == "" {
				image.Name = fmt.Sprintf("%s-%06d", stem, image.At)
			}
			if t.Classes == nil && row.Label != parquet.NoLabel {
				image.LabelText = strconv.Itoa(row.Label) // to pass the checks of all labels
			}
			if t.HasOthers() {
				image.Members = []MemberInfo{{Suffix: "json", Size: min(group.OtherBytes/group.Rows, b.MaxBytes/2), ModTime: in.ModTime}}
			}
			b.Add(origin, image)
		}
	}
	return nil
}

var (
	splitInName = lazy.Regexp(`(?:^|/)([^./]+)-\d{5}-of-\d{5}[^/]*$`)
	splitAsName = lazy.Regexp(`(?i)(?:^|/)(train|val|valid|validation|test)(\.parquet$|/)`)
)

// splitOf finds the split in a name such as train-00000-of-00294.parquet, train.parquet or train/0000.parquet, and a pattern for it.
func splitOf(name string) (split, glob string) {
	if found := splitAsName().FindStringSubmatch(name); found != nil {
		return found[1], found[1] + strings.TrimSuffix(found[2], "/")
	}
	if found := splitInName().FindStringSubmatch(name); found != nil {
		return found[1], "**/" + found[1] + "-*"
	}
	return "", ""
}

// warnOfMixedSplits speaks when the file at hand is the first of a second split in a folder.
func (b *Builder) warnOfMixedSplits() {
	if len(b.origins) == 0 || len(b.Take) > 0 {
		return
	}
	before, _ := splitOf(b.origins[len(b.origins)-1].container)
	split, glob := splitOf(b.container)
	if split == "" || before == "" || split == before {
		return
	}
	warning := fmt.Sprintf("the Parquet files of the splits %q and %q go into one dataset; to take one, add --include '%s'", before, split, glob)
	if !slices.Contains(b.Warnings, warning) {
		b.Warn("%s", warning)
	}
}

// An openTable reads each row group on goroutines of its own, so that groups are
// fetched and unpacked side by side while their images are compressed.
type openTable struct {
	*parquetFile
	*parquet.Table
	ctx     context.Context
	file    File
	room    *semaphore.Weighted
	reading sync.WaitGroup
	current *groupReading
}

// A groupReading is a cursor, and the queue of the rows that wait for it.
type groupReading struct {
	cursor    *parquet.Cursor
	next, end int64 // the rows that it can still give
	weight    int64
	idle      chan struct{} // closed once the latest row has been read
}

func (f *parquetFile) Open(ctx context.Context) (Opened, error) {
	if err := checkUnchanged(ctx, f.files, f.Info, "file"); err != nil {
		return nil, err
	}
	return f.open(ctx)
}

func (f *parquetFile) open(ctx context.Context) (*openTable, error) {
	file, err := f.files.Open(ctx, f.Info, false)
	if err != nil {
		return nil, Fatal(f.Path, err)
	}
	table, err := parquet.Open(file, file.Size(), f.choice)
	if err != nil {
		_ = file.Close() // was only read
		return nil, Fatal(f.Path, err)
	}
	table.Limits = parquet.Limits{Cell: f.maxBytes, Memory: f.memory}
	return &openTable{parquetFile: f, Table: table, ctx: ctx, file: file, room: semaphore.NewWeighted(f.groupBytes())}, nil
}

func (t *openTable) Next(ref Ref) (Fetch, error) {
	if g := t.current; g == nil || ref.At < g.next || ref.At >= g.end {
		if err := t.enterGroup(ref.At); err != nil {
			return nil, err
		}
	}
	g, turn, done := t.current, t.current.idle, make(chan struct{})
	g.next, g.idle = ref.At+1, done
	var content Content
	var err error
	t.reading.Go(func() {
		defer close(done)
		<-turn
		content, err = t.read(g.cursor, ref.At)
	})
	return func([]byte) (Content, error) {
		<-done
		return content, err
	}, nil
}

func (t *openTable) read(cursor *parquet.Cursor, row int64) (Content, error) {
	if err := t.ctx.Err(); err != nil {
		return Content{}, Fatal(t.Path, err)
	}
	image, others, err := cursor.Read(row)
	if size, large := errors.AsType[parquet.LargeImage](err); large {
		return Content{}, checkSize(int64(size), t.maxBytes)
	}
	switch {
	case err != nil:
		return Content{}, Fatal(t.Path, err)
	case len(image) == 0:
		return Content{}, fmt.Errorf("row %d holds no bytes of an image", row)
	case others == nil:
		return Content{Image: image}, checkSize(int64(len(image)), t.maxBytes)
	}
	return Content{Image: image, Extras: []Member{{Suffix: "json", Data: others}}}, checkSize(int64(len(image)+len(others)), t.maxBytes)
}

func (t *openTable) enterGroup(row int64) error {
	t.leaveGroup()
	k := sort.Search(len(t.Groups), func(k int) bool { return t.Groups[k].First > row }) - 1
	group := t.Groups[k]
	g := &groupReading{end: group.First + group.Rows, weight: min(group.ImageBytes+group.OtherBytes, t.groupBytes()), idle: make(chan struct{})}
	if err := t.room.Acquire(t.ctx, g.weight); err != nil {
		return err
	}
	close(g.idle)
	g.cursor, t.current = t.Cursor(k, t.files.Ahead() > 0), g
	return nil
}

func (t *openTable) leaveGroup() {
	if g := t.current; g != nil {
		t.current = nil
		t.reading.Go(func() {
			<-g.idle
			g.cursor.Close()
			t.room.Release(g.weight)
		})
	}
}

func (t *openTable) Close() {
	t.leaveGroup()
	t.reading.Wait()
	_ = t.file.Close() // was only read
}
