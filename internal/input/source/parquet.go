package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"sort"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/sync/semaphore"

	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/internal/input/labels"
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
	f.choice.Partitions = parquet.PartitionsOf(filepath.ToSlash(in.Path))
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
	b.container = cmp.Or(b.container, filepath.Base(in.Path))
	o := Origin{Prefix: in.Parent, Path: in.Path, Holder: f, Estimated: true, LabelSource: fmt.Sprintf("column %q", t.LabelColumn), Classes: t.Classes, Columns: t.Others()}
	if t.LabelsAreLists && t.Classes != nil {
		o.LabelKind = labels.Multi
	}
	origin := b.AddOrigin(o)
	for g, rows := range groups {
		group := t.Groups[g]
		for i, row := range rows {
			image := Image{
				Name: cmp.Or(cleanMemberName(b.encoding.Decode(row.Name)), fmt.Sprintf("%s-%s", stem, row.Place)), ModTime: in.ModTime,
				Size: min(max(group.ImageBytes/group.Rows, 1), b.MaxBytes/2), At: group.First + int64(i), Label: Unlabelled, LabelText: b.encoding.Decode(row.Label),
			}
			if t.Classes != nil && !t.LabelsAreLists && row.Label != "" {
				if image.Label, err = strconv.Atoi(row.Label); err != nil || image.Label < Unlabelled || image.Label >= len(t.Classes) {
					return Fatal(in.Path, fmt.Errorf("row %d has the label %s, and the file names %d classes; pick another column with --label-column, or add --no-labels",
						image.At, row.Label, len(t.Classes)))
				}
				image.LabelText = ""
			}
			if t.HasOthers() {
				image.Members = []MemberInfo{{Suffix: "json", Size: min(group.OtherBytes/group.Rows, b.MaxBytes/2), ModTime: in.ModTime}}
			}
			b.Add(origin, image)
		}
	}
	return nil
}

// writeRows passes w, which may be nil, the rows of a table without images as JSON Lines.
func (b *Builder) writeRows(w io.Writer, files FileSystem, info Info) error {
	file, err := files.Open(b.ctx, info, false)
	if err != nil {
		return err
	}
	defer file.Close()
	return parquet.WriteRows(w, file, file.Size(), parquet.Limits{Cell: b.MaxBytes, Memory: b.Memory})
}

// parquetText returns those rows.
func (b *Builder) parquetText(files FileSystem, info Info) (labels.Text, error) {
	rows, w := io.Pipe()
	go func() { w.CloseWithError(b.writeRows(w, files, info)) }()
	return b.setAside(rows)
}

// binarySuffix is that of the member which names a row's columns of bytes. The store knows it as its own.
const binarySuffix = "rqmf-binary.txt"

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
	extras := []Member{{Suffix: "json", Data: others}}
	if binary := t.Binary(); binary != nil {
		extras = append(extras, Member{Suffix: binarySuffix, Data: []byte(strings.Join(binary, "\n"))})
	}
	return Content{Image: image, Extras: extras}, checkSize(int64(len(image)+len(others)), t.maxBytes)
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
