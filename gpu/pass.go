//go:build cuda

package gpu

import (
	"context"
	"time"
	"unsafe"

	"gorgonia.org/cu"

	"github.com/rqmf/rqmf/internal/base/stage"
)

// needs is the most that something takes of a track.
type needs struct {
	staged int // pinned, and as much on the device
	device int // on the device alone
}

func (n *needs) stage(bytes int)   { n.staged += aligned(bytes) }
func (n *needs) reserve(bytes int) { n.device += aligned(bytes) }
func (n *needs) add(other needs)   { n.staged, n.device = n.staged+other.staged, n.device+other.device }

func (n needs) within(room needs) bool { return n.staged <= room.staged && n.device <= room.device }

// A span is a range of offsets.
type span struct{ begin, end int }

func (s span) len() int { return s.end - s.begin }

// A pass is one chunk of images or matrices on its way through a track. Stages plan it,
// by taking room and listing launches, and then it runs.
//
// Its device memory starts with a mirror of its part of the pinned buffer. Scratch
// memory follows that, and zeroed memory grows down from the end.
type pass struct {
	*track
	host     []byte   // its part of the pinned buffer
	staged   span     // what the next run uploads to the mirror
	uploads  []upload // and elsewhere
	zeroes   span     // and what it zeroes
	free     int      // the first byte after the scratch memory
	launches []plannedLaunch
}

// An upload is from pinned memory.
type upload struct {
	to   cu.DevicePtr
	from []byte
}

type launch struct {
	kernel    kernel
	blocks    int
	arguments []offset
}

type plannedLaunch struct {
	launch
	addresses addresses
}

// addresses are a kernel's arguments that point anywhere on the device.
type addresses []cu.DevicePtr

// stageRoom returns room for count values that will be uploaded, and its offset.
func stageRoom[T any](p *pass, count int) ([]T, offset) {
	at := p.staged.end
	p.staged.end += aligned(sizeOf[T](count))
	return viewAs[T](p.host[at:], count), offset(at)
}

func stageCopy[T any](p *pass, values []T) offset {
	room, at := stageRoom[T](p, len(values))
	copy(room, values)
	return at
}

func viewAs[T any](bytes []byte, count int) []T {
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(bytes[:sizeOf[T](count)]))), count)
}

// scratch returns the offset of device memory of undefined content.
func (p *pass) scratch(bytes int) offset {
	at := p.free
	p.free += aligned(bytes)
	p.checkRoom()
	return offset(at)
}

// zeroed returns the offset of device memory that is zeroed before the next launches.
func (p *pass) zeroed(bytes int) offset {
	p.zeroes.begin -= aligned(bytes)
	p.checkRoom()
	return offset(p.zeroes.begin)
}

// unused returns how much of the device's memory has not been taken.
func (p *pass) unused() int { return p.zeroes.begin - p.free }

// A level is how far each kind of a pass's memory has been taken.
type level struct{ staged, free, zeroes int }

func (p *pass) taken() level { return level{p.staged.end, p.free, p.zeroes.begin} }

// reclaim frees what has been taken since then. The pass must have just run.
func (p *pass) reclaim(l level) {
	p.staged, p.free, p.zeroes = span{l.staged, l.staged}, l.free, span{l.zeroes, l.zeroes}
}

func (p *pass) checkRoom() {
	if p.free > p.zeroes.begin {
		panic("gpu: a stage took more memory than it said that it needs")
	}
}

// launch lists a kernel for the next run, unless it has no blocks. The kernel's
// first argument is the address from which all offsets count.
func (p *pass) launch(k kernel, blocks int, arguments ...offset) {
	p.launchWith(k, blocks, nil, arguments...)
}

// launchWith is launch for a kernel that takes more addresses after the first.
func (p *pass) launchWith(k kernel, blocks int, more addresses, arguments ...offset) {
	if blocks > 0 {
		p.launches = append(p.launches, plannedLaunch{launch{k, blocks, arguments}, more})
	}
}

func (p *pass) address(at offset) cu.DevicePtr { return p.device + cu.DevicePtr(at) }

// send uploads some pinned memory to any address, and waits for it.
func (p *pass) send(ctx context.Context, to cu.DevicePtr, from []byte) error {
	p.uploads = append(p.uploads, upload{to, from})
	_, err := p.run(ctx, 0, 0)
	return err
}

// run does what has been planned since the last run, and returns a copy of some
// device memory. That copy lies in the pinned buffer, until more is staged or run.
func (p *pass) run(ctx context.Context, from offset, bytes int) ([]byte, error) {
	if err := ctx.Err(); err != nil {
		return p.host[:bytes], err
	}
	err := p.inContext(func() error {
		if err := p.enqueue(from, bytes); err != nil {
			// What was queued must not touch the track once it has been handed on.
			if fault := cu.Synchronize(); fault != nil {
				return fault
			}
			return err
		}
		if err := p.marks[len(p.launches)+2].Synchronize(); err != nil {
			return err
		}
		return p.addTimes(ctx)
	})
	p.staged.begin, p.zeroes.end, p.uploads, p.launches = p.staged.end, p.zeroes.begin, nil, p.launches[:0]
	return p.host[:bytes], err
}

// enqueue puts a mark before and after the upload, each launch and the download.
func (p *pass) enqueue(from offset, bytes int) error {
	if err := p.makeMarks(len(p.launches) + 3); err != nil {
		return err
	}
	if err := p.marks[0].Record(p.stream); err != nil {
		return err
	}
	for i := range len(p.launches) + 2 {
		var err error
		switch {
		case i == 0:
			err = p.prepareMemory()
		case i <= len(p.launches):
			err = p.enqueueLaunch(p.launches[i-1])
		case bytes > 0:
			err = cu.MemcpyDtoHAsync(unsafe.Pointer(&p.host[:bytes][0]), p.address(from), int64(bytes), p.stream)
		}
		if err != nil {
			return err
		}
		if err := p.marks[i+1].Record(p.stream); err != nil {
			return err
		}
	}
	return nil
}

func (p *pass) prepareMemory() error {
	for _, u := range append(p.uploads, upload{p.address(offset(p.staged.begin)), p.host[p.staged.begin:p.staged.end]}) {
		if len(u.from) == 0 {
			continue
		}
		if err := cu.MemcpyHtoDAsync(u.to, unsafe.Pointer(&u.from[0]), int64(len(u.from)), p.stream); err != nil {
			return err
		}
	}
	if s := p.zeroes; s.len() > 0 {
		return cu.MemsetD8Async(p.device+cu.DevicePtr(s.begin), 0, int64(s.len()), p.stream)
	}
	return nil
}

func (p *pass) enqueueLaunch(l plannedLaunch) error {
	function, err := p.function(l.kernel)
	if err != nil {
		return err
	}
	arguments := []uint64{uint64(p.device)}
	for _, address := range l.addresses {
		arguments = append(arguments, uint64(address))
	}
	for _, argument := range l.arguments {
		arguments = append(arguments, uint64(argument))
	}
	return p.launchOn(p.stream, function, l.blocks, l.kernel.threads, arguments)
}

func (p *pass) addTimes(ctx context.Context) error {
	for i := range len(p.launches) + 2 {
		milliseconds, err := p.marks[i].Elapsed(p.marks[i+1])
		if err != nil {
			return err
		}
		took := time.Duration(milliseconds * float64(time.Millisecond))
		if i == 0 || i > len(p.launches) {
			stage.From(ctx).Add(stage.Transfer, took)
		} else {
			p.addKernelTime(p.launches[i-1].kernel.name, took)
		}
	}
	return nil
}
