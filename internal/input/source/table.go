package source

import "time"

// A table holds every file that was seen, numbered from 0, in little memory.
type table struct {
	pages   []page
	origins []*origin
}

// A page holds pageSize entries, so that a growing table is never copied.
type page struct {
	entries []entry
	names   []byte // end to end, which costs far less than strings
}

const pageSize = 1024

type entry struct {
	span            // offset is Ref.At
	modTime   int64 // in nanoseconds
	nameEnd   uint32
	origin    int32
	label     int32 // a class, or an id of Listing.labelTexts
	role      role
	isLink    bool // to another member of its tar
	isText    bool // label is such an id
	isSettled bool // if it has no label, its source says so
}

// A span is a run of bytes.
type span struct{ offset, size int64 }

// A role is what becomes of a file.
type role uint8

const (
	looseFile   role = iota // nothing, unless it turns out to belong to an image
	inputFile               // it is compressed
	memberFile              // it travels with an image
	innerMember             // the same, and its image's Fetch returns it
	datasetFile             // it is kept with the dataset
	unwanted                // the user left it out
)

type origin struct {
	Origin
	ahead int // of its file system
	// top is how much of its files' names patterns may leave out: the name of
	// their INPUT, and the folder that wraps all of an archive.
	top string
	// container is the name of its archive or table in a folder, for patterns.
	container string
}

func (t *table) files() int {
	if len(t.pages) == 0 {
		return 0
	}
	return (len(t.pages)-1)*pageSize + len(t.pages[len(t.pages)-1].entries)
}

func (t *table) entry(file int) *entry { return &t.pages[file/pageSize].entries[file%pageSize] }

func (t *table) originOf(file int) *origin { return t.origins[t.entry(file).origin] }

func (t *table) ownName(file int) []byte {
	var start uint32
	if file%pageSize > 0 {
		start = t.entry(file - 1).nameEnd
	}
	return t.pages[file/pageSize].names[start:t.entry(file).nameEnd]
}

func (t *table) nameOf(file int) string { return t.originOf(file).Prefix + string(t.ownName(file)) }

func (t *table) pathOf(file int) string { return join(t.originOf(file).Path, string(t.ownName(file))) }

func (t *table) refOf(file int) Ref {
	e := t.entry(file)
	return Ref{
		Origin: int(e.origin), Name: string(t.ownName(file)), Path: t.pathOf(file),
		At: e.offset, Size: e.size, ModTime: time.Unix(0, e.modTime),
	}
}

// add appends a file with no label, and returns its number.
func (t *table) add(name string, e entry) int {
	file := t.files()
	if file%pageSize == 0 {
		t.pages = append(t.pages, page{make([]entry, 0, pageSize), make([]byte, 0, pageSize*min(len(name), 256))})
	}
	p := &t.pages[file/pageSize]
	p.names = append(p.names, name...)
	e.nameEnd, e.label = uint32(len(p.names)), Unlabelled
	p.entries = append(p.entries, e)
	return file
}

// withRole returns the files that have a role, in order.
func (t *table) withRole(r role) []int32 {
	count := 0
	for file := range t.files() {
		if t.entry(file).role == r {
			count++
		}
	}
	found := make([]int32, 0, count)
	for file := range t.files() {
		if t.entry(file).role == r {
			found = append(found, int32(file))
		}
	}
	return found
}

// nanoseconds is 0 for the zero time.
func nanoseconds(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixNano()
}
