package source

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/rqmf/rqmf/internal/base/oserr"
)

// maxOpen is how many holders a [Reader] keeps open for inputs that are still to come.
const maxOpen = 8

// A Reader hands out the inputs of a listing. One goroutine calls [Reader.Next]
// for the inputs it wants, and any goroutines call [Item.Read] on the results.
type Reader struct {
	ctx     context.Context
	cancel  context.CancelFunc
	listing *Listing
	recent  []*openHolder // the latest is last
	current Holder        // of the latest image

	slots    chan struct{} // one for each fetch that runs ahead
	fetching sync.WaitGroup

	mu   sync.Mutex
	open map[*openHolder]bool
}

// An openHolder is closed when its last user is done.
type openHolder struct {
	Opened
	holder Holder
	users  atomic.Int32
}

// An Item is an input that is ready to be read, once.
type Item struct {
	reader *Reader
	file   int
	pieces []piece // the image, and then its members

	fetched chan struct{} // nil unless the fetch runs ahead
	content Content
	err     error
}

// A piece is one file of an item.
type piece struct {
	member
	from  *openHolder
	fetch Fetch
}

// NewReader returns a reader that works until ctx ends. The caller must close it.
func (l *Listing) NewReader(ctx context.Context) *Reader {
	r := &Reader{listing: l, open: map[*openHolder]bool{}, slots: make(chan struct{}, l.Ahead())}
	r.ctx, r.cancel = context.WithCancel(ctx)
	return r
}

// Next prepares input i. That is cheap, unless its holder is read in order, as a
// compressed tar is: then Next reads it, and the item holds its bytes. Inputs may
// come in any order, but only in that of the listing is such a holder quick.
// An error is a [*FatalError] or the context's.
func (r *Reader) Next(i int) (*Item, error) { return r.prepare(r.listing.file(i)) }

func (r *Reader) prepare(file int) (*Item, error) {
	l := r.listing
	item := &Item{reader: r, file: file, pieces: []piece{{member: member{file: int32(file)}}}}
	item.err = cmp.Or(l.faults[file], checkSize(l.sampleSize(file), l.maxBytes))
	ahead := l.originOf(file).ahead
	for _, m := range l.membersOf(file) {
		if l.entry(int(m.file)).role == memberFile {
			item.pieces = append(item.pieces, piece{member: m})
			item.err = cmp.Or(item.err, l.blameMember(m, l.faults[int(m.file)]))
			ahead = max(ahead, l.originOf(int(m.file)).ahead)
		}
	}
	if item.err != nil {
		return item, nil
	}
	r.moveTo(l.originOf(file).Holder)
	for _, p := range item.inStoredOrder() {
		if err := r.start(p); err != nil {
			return nil, cmp.Or(r.ctx.Err(), Fatal(l.originOf(int(p.file)).Path, err))
		}
	}
	if ahead > 0 {
		item.fetched = make(chan struct{})
		r.fetching.Go(item.fetchAhead)
	}
	return item, nil
}

func (it *Item) inStoredOrder() []*piece {
	pieces := make([]*piece, len(it.pieces))
	for i := range pieces {
		pieces[i] = &it.pieces[i]
	}
	offset := func(p *piece) int64 { return it.reader.listing.entry(int(p.file)).offset }
	slices.SortStableFunc(pieces, func(a, b *piece) int { return cmp.Compare(offset(a), offset(b)) })
	return pieces
}

func (r *Reader) start(p *piece) (err error) {
	if p.from, err = r.acquire(r.listing.originOf(int(p.file)).Holder); err == nil {
		p.fetch, err = p.from.Next(r.listing.refOf(int(p.file)))
	}
	return err
}

func (it *Item) fetchAhead() {
	defer close(it.fetched)
	select {
	case it.reader.slots <- struct{}{}:
		it.content, it.err = it.fetch(nil)
		<-it.reader.slots
	case <-it.reader.ctx.Done():
		it.err = Fatal(it.reader.listing.pathOf(it.file), it.reader.ctx.Err())
	}
}

// Read returns the input's bytes. It may use buffer for the image; pass the
// previous Content.Image to reuse memory. An error for which [IsFatal] holds must
// end the job. Any other concerns this input alone, and does not name it.
func (it *Item) Read(buffer []byte) (Content, error) {
	if it.fetched != nil {
		<-it.fetched
	}
	if it.fetched != nil || it.err != nil {
		return it.content, it.err
	}
	return it.fetch(buffer)
}

func (it *Item) fetch(buffer []byte) (content Content, err error) {
	l := it.reader.listing
	defer func() {
		for _, p := range it.pieces {
			it.reader.release(p.from)
		}
		if it.pieces = nil; oserr.Passing(err) {
			err = Fatal(l.pathOf(it.file), err)
		}
	}()
	if content, err = it.pieces[0].fetch(buffer); err != nil {
		return Content{}, err
	}
	content.Extras = l.wantedExtras(it.file, content.Extras)
	for _, p := range it.pieces[1:] {
		file, err := p.fetch(nil)
		if err != nil {
			return Content{}, l.blameMember(p.member, err)
		}
		info := l.describe(p.member)
		if at := slices.IndexFunc(content.Extras, func(m Member) bool { return m.Suffix == RowSuffix }); at < 0 || info.Suffix != RowSuffix {
			content.Extras = append(content.Extras, Member{info.Suffix, info.Path, file.Image})
		} else if content.Extras[at].Data, err = mergeRows(content.Extras[at].Data, file.Image); err != nil {
			return Content{}, err
		}
	}
	return content, nil
}

// wantedExtras brings the members that came with an image in line with the listing,
// which may have left some out, and puts a prefix before their paths.
func (l *Listing) wantedExtras(file int, extras []Member) []Member {
	for _, suffix := range l.replaced[int32(file)] {
		extras = slices.DeleteFunc(extras, func(extra Member) bool { return extra.Suffix == suffix })
	}
	for i, extra := range extras {
		if extra.Path != "" {
			extras[i].Path = l.originOf(file).Prefix + extra.Path
		}
	}
	return extras
}

func (l *Listing) blameMember(m member, err error) error {
	if err == nil || IsFatal(err) {
		return err
	}
	return fmt.Errorf("%s, which belongs to it: %w", l.pathOf(int(m.file)), err)
}

// moveTo lets go of a holder that is read in order once the images have left it, as it may be large.
func (r *Reader) moveTo(h Holder) {
	if r.current != nil && r.current != h && r.current.InOrder() {
		if left := r.takeRecent(r.current); left != nil {
			r.release(left)
		}
	}
	r.current = h
}

func (r *Reader) takeRecent(h Holder) *openHolder {
	at := slices.IndexFunc(r.recent, func(o *openHolder) bool { return o.holder == h })
	if at < 0 {
		return nil
	}
	o := r.recent[at]
	r.recent = slices.Delete(r.recent, at, at+1)
	return o
}

func (r *Reader) acquire(h Holder) (*openHolder, error) {
	o := r.takeRecent(h)
	if o == nil {
		if len(r.recent) == maxOpen {
			r.release(r.takeRecent(r.recent[0].holder))
		}
		opened, err := h.Open(r.ctx)
		if err != nil {
			return nil, err
		}
		o = &openHolder{Opened: opened, holder: h}
		o.users.Store(1)
		r.mu.Lock()
		r.open[o] = true
		r.mu.Unlock()
	}
	r.recent = append(r.recent, o)
	o.users.Add(1)
	return o, nil
}

func (r *Reader) release(o *openHolder) {
	if o.users.Add(-1) == 0 {
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.open[o] {
			delete(r.open, o)
			o.Close()
		}
	}
}

// Close drops the fetches that ran ahead, and closes all holders. No item may be read after it.
func (r *Reader) Close() {
	r.cancel()
	r.fetching.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	for o := range r.open {
		o.Close()
	}
	clear(r.open)
}
