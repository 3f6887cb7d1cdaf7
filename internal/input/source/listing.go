// Package source lists the images in files, folders and archives, with their
// labels, and reads their bytes without unpacking anything.
package source

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"time"

	"github.com/rqmf/rqmf/internal/input/labels"
)

// Unlabelled is the label of an input that has none.
const Unlabelled = labels.None

// A Listing holds the inputs of a job, numbered from 0: folders in the byte
// order of their names, archives in stored order. It is safe for concurrent use.
type Listing struct {
	// Classes names the labels. It is nil if they are bare numbers, or absent.
	Classes []string
	// LabelKind is empty if there are no labels.
	LabelKind labels.Kind
	// LabelSource says where the labels came from, such as "folders". It is empty if there are none.
	LabelSource string
	// PassedOver counts what was seen and is not an input.
	PassedOver PassedOver
	// Warnings are sentences that the user should see before work starts.
	Warnings []string
	// Notes say how the inputs were read, where that is right and may not be plain.
	Notes []string
	// LeftBehind names the first of the files that are neither images nor stored.
	LeftBehind []string
	// Unpacked is the most memory that a [Reader] holds besides the inputs, for the pages of tables.
	Unpacked int64

	*table
	inputs     []int32            // their files
	members    []member           // ordered by owner
	suffixes   []string           // of members
	kept       []int32            // the files that go with the dataset
	columns    []string           // of tables
	labelTexts *labels.Texts      // as .cls members and columns have them, and then as they are stored
	faults     map[int]error      // by file: those already known to be unreadable
	replaced   map[int32][]string // by file: the suffixes of inner members to drop
	maxBytes   int64
}

// PassedOver counts files by why they are not inputs.
type PassedOver struct {
	Hidden    int // a hidden folder counts once
	NotImages int
	Loops     int // links to a folder that holds them
	Archives  int // in a folder that also has loose images
}

// Total returns the sum of the counts.
func (p PassedOver) Total() int { return p.Hidden + p.NotImages + p.Loops + p.Archives }

// A member is a file that travels with an image.
type member struct {
	owner, file int32
	suffix      int32
	hasPath     bool // its name is stored with it
}

// Len returns the number of inputs.
func (l *Listing) Len() int { return len(l.inputs) }

// Select returns a listing whose input k is input order[k] of l.
func (l *Listing) Select(order []int) *Listing {
	chosen := *l
	chosen.inputs = make([]int32, len(order))
	for k, i := range order {
		chosen.inputs[k] = l.inputs[i]
	}
	return &chosen
}

func (l *Listing) file(i int) int { return int(l.inputs[i]) }

func (l *Listing) input(i int) *entry { return l.entry(l.file(i)) }

// Name returns the path of input i below its INPUT, with forward slashes. With
// several INPUTs it starts with the name of its folder or archive. No part of
// it is empty, "." or "..". It may be any bytes, and need not be unique.
func (l *Listing) Name(i int) string { return l.nameOf(l.file(i)) }

// Path says where input i is, for messages.
func (l *Listing) Path(i int) string { return l.pathOf(l.file(i)) }

// Size returns the length in bytes that input i had when it was listed.
func (l *Listing) Size(i int) int64 { return l.input(i).size }

// Estimated reports whether the sizes of input i and its members are not exact.
func (l *Listing) Estimated(i int) bool { return l.originOf(l.file(i)).Estimated }

// Label returns the class number of input i, or [Unlabelled] if it has no label or one of another kind.
func (l *Listing) Label(i int) int {
	if l.input(i).isText {
		return Unlabelled
	}
	return int(l.input(i).label)
}

// LabelText returns the label of input i as it is stored: 3, [0,2] or 12.5, or "" for none.
func (l *Listing) LabelText(i int) string { return l.labelText(l.input(i)) }

// Fields returns the suffixes of the inputs' members, and the columns of their tables, in order.
func (l *Listing) Fields() []string {
	used := make([]bool, len(l.suffixes))
	for _, m := range l.members {
		used[m.suffix] = used[m.suffix] || l.entry(int(m.owner)).role == inputFile && l.originOf(int(m.file)).Columns == nil
	}
	fields := slices.Clone(l.columns)
	for id, suffix := range l.suffixes {
		if used[id] && (suffix != RowSuffix || l.columns == nil) {
			fields = append(fields, suffix)
		}
	}
	for _, o := range l.origins {
		fields = append(fields, o.Columns...)
	}
	slices.Sort(fields)
	return slices.Compact(fields)
}

// HolderOf returns what has the bytes of input i.
func (l *Listing) HolderOf(i int) Holder { return l.originOf(l.file(i)).Holder }

// Ref returns input i as its holder knows it.
func (l *Listing) Ref(i int) Ref { return l.refOf(l.file(i)) }

// InOrder returns the path of the first archive or table whose images cannot be read at random, or "".
func (l *Listing) InOrder() string {
	for i := range l.Len() {
		if o := l.originOf(l.file(i)); o.Holder.InOrder() {
			return o.Path
		}
	}
	return ""
}

// Ahead returns how far calls of [Reader.Next] should run ahead of [Item.Read] to hide the inputs' latency.
func (l *Listing) Ahead() int {
	most := 0
	for _, o := range l.origins {
		most = max(most, o.ahead)
	}
	return most
}

// Members describes the files that travel with input i.
func (l *Listing) Members(i int) []MemberInfo {
	var infos []MemberInfo
	for _, m := range l.membersOf(l.file(i)) {
		// A row joins the one that an image has already.
		if info := l.describe(m); info.Suffix != RowSuffix || !slices.ContainsFunc(infos, func(other MemberInfo) bool { return other.Suffix == RowSuffix }) {
			infos = append(infos, info)
		}
	}
	return infos
}

// Files describes the files that are kept with the dataset, as they belong to no image.
func (l *Listing) Files() []MemberInfo {
	infos := make([]MemberInfo, len(l.kept))
	for k, file := range l.kept {
		e := l.entry(int(file))
		infos[k] = MemberInfo{Path: l.nameOf(int(file)), Size: e.size, ModTime: time.Unix(0, e.modTime)}
	}
	return infos
}

func (l *Listing) describe(m member) MemberInfo {
	e := l.entry(int(m.file))
	info := MemberInfo{Suffix: l.suffixes[m.suffix], Size: e.size, ModTime: time.Unix(0, e.modTime)}
	if m.hasPath {
		info.Path = l.nameOf(int(m.file))
	}
	return info
}

func (l *Listing) membersOf(file int) []member {
	from, _ := slices.BinarySearchFunc(l.members, file, func(m member, file int) int { return int(m.owner) - file })
	to := from
	for to < len(l.members) && int(l.members[to].owner) == file {
		to++
	}
	return l.members[from:to]
}

// SampleSize returns the length in bytes of input i with its members.
func (l *Listing) SampleSize(i int) int64 { return l.sampleSize(l.file(i)) }

func (l *Listing) sampleSize(file int) int64 {
	size := l.entry(file).size
	for _, m := range l.membersOf(file) {
		size += l.entry(int(m.file)).size
	}
	return size
}

// Digest identifies the names and labels of all inputs, in order. It leaves out
// sizes and times, so that repairing a file or copying a dataset keeps it.
func (l *Listing) Digest() [sha256.Size]byte {
	hash := sha256.New()
	var record []byte
	for i := range l.Len() {
		name := l.Name(i)
		record = binary.AppendVarint(record[:0], int64(l.Label(i)))
		record = binary.AppendUvarint(record, uint64(len(name)))
		record = append(record, name...)
		if l.input(i).isText {
			record = append(append(record, l.LabelText(i)...), 0)
		}
		hash.Write(record)
	}
	return [sha256.Size]byte(hash.Sum(nil))
}
