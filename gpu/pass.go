//go:build cuda

package gpu

import (
	"context"
	"time"
	"unsafe"

	"gorgonia.org/cu"

	"github.com/rqmf/rqmf/internal/base/stage"
)

// needs is the most that something takes of an image lane.
type needs struct {
	staged int // pinned, and as much on the device
	device int // on the device alone
}

func (n *needs) stage(bytes int)   { n.staged += aligned(bytes) }
func (n *needs) reserve(bytes int) { n.device += aligned(bytes) }
func (n *needs) add(other needs)   { n.staged, n.device = n.staged+other.staged, n.device+other.device }

func (n needs) within(room needs) bool { return n.staged <= room.staged && n.device <= room.device }

// A pass is one chunk of images on its way through a lane. Stages plan it, by
// taking room and listing launches, and then it runs.
//
// The lane's device memory starts with a mirror of its pinned buffer. Scratch
// memory follows that, and zeroed memory grows down from the end.
type pass struct {
	*imageLane
	staged   span         // what the next run uploads
	target   cu.DevicePtr // where it puts offset 0: the mirror, except during send
	zeroes   span         // and what it zeroes
	free     int          // the first byte after the scratch memory
	launches []plannedLaunch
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

func newPass(l *imageLane) *pass {
	end := l.room.staged + l.room.device
	return &pass{imageLane: l, target: l.device, free: l.room.staged, zeroes: span{end, end}}
}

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

// unused returns the device memory that has not been taken.
func (p *pass) unused() span { return span{p.free, p.zeroes.begin} }

// reclaim frees what has been taken since unused returned s. The pass must have just run.
func (p *pass) reclaim(s span) { p.free, p.zeroes = s.begin, span{s.end, s.end} }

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

// send uploads the start of the pinned buffer to any address, and waits for it.
// Nothing may have been staged yet.
func (p *pass) send(ctx context.Context, to cu.DevicePtr, bytes int) error {
	p.target, p.staged = to, span{0, bytes}
	_, err := p.run(ctx, 0, 0)
	p.target, p.staged = p.device, span{}
	return err
}

// upload sends any number of bytes.
func (p *pass) upload(ctx context.Context, to cu.DevicePtr, bytes []byte) error {
	for done := 0; done < len(bytes); done += len(p.host) {
		if err := p.send(ctx, to+cu.DevicePtr(done), copy(p.host, bytes[done:])); err != nil {
			return err
		}
	}
	return nil
}

// run does what has been planned since the last run, and returns a copy of some
// device memory. That copy lies in the pinned buffer, until more is staged or run.
func (p *pass) run(ctx context.Context, from offset, bytes int) ([]byte, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	err := p.inContext(func() error {
		if err := p.enqueue(from, bytes); err != nil {
			// What was queued must not touch the lane once it has been handed on.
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
	p.staged.begin, p.zeroes.end, p.launches = p.staged.end, p.zeroes.begin, p.launches[:0]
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
	if s := p.staged; s.len() > 0 {
		if err := cu.MemcpyHtoDAsync(p.target+cu.DevicePtr(s.begin), unsafe.Pointer(&p.host[s.begin]), int64(s.len()), p.stream); err != nil {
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
		var took time.Duration
		if err := (interval{p.marks[i], p.marks[i+1]}).addTo(&took); err != nil {
			return err
		}
		if i == 0 || i > len(p.launches) {
			stage.From(ctx).Add(stage.Transfer, took)
		} else {
			p.addKernelTime(p.launches[i-1].kernel.name, took)
		}
	}
	return nil
}
