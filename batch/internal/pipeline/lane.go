package pipeline

import (
	"context"
	"slices"
	"time"

	"github.com/rqmf/rqmf/internal/base/parallel"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/profile/offload"
)

const (
	// A batch leaves when the feeder pauses for this long. Beside the cores it must not hold their work back.
	lingerAlone, lingerShared = 200 * time.Millisecond, 2 * time.Millisecond
	// Beside the cores, batches start this small, and double while the device is on time.
	firstImages = 16
	// A device is late once it has taken this long, and as long as the cores would for all the lanes' files.
	leastPatience, coreTimeEachByte = 100 * time.Millisecond, 15 * time.Nanosecond
	// Feeding a late device is wasted work, so its lane rests, and longer each time in a row.
	firstRest = time.Second
)

// A lane feeds a device one batch after another.
type lane struct {
	*Pipeline
	encoder  offload.Encoder
	capacity offload.Capacity
	profile  profile.Name
	shared   bool // the cores draw on the queue too

	images int           // the most in the next batch
	rest   time.Duration // before the next batch
	files  []byte        // of the batch, end to end
}

// A parcel is a task in a batch.
type parcel struct {
	*Task
	offload.Image
	orientation int
	need        int64 // of the pixels budget, if the host must decode it
	err         error
}

// run returns the device's fault, if that is what ended it.
func (l *lane) run(sound context.Context) error {
	if l.images = l.capacity.Images; l.shared {
		l.images = min(l.images, firstImages)
	}
	for sound.Err() == nil {
		select {
		case <-time.After(l.rest):
		case <-sound.Done():
			return nil
		}
		batch := l.readAll(l.draw(sound))
		if batch == nil {
			break
		}
		for len(batch) > 0 {
			n, share, err := l.admit(batch)
			if err == nil {
				err = l.encode(batch[:n], share)
				batch = batch[n:]
			}
			if err != nil {
				return l.abandon(batch, err)
			}
		}
	}
	return nil
}

// draw takes the next run of tasks from the queue, or none if there will be no more.
func (l *lane) draw(sound context.Context) (tasks []*Task) {
	l.filling.Lock()
	defer l.filling.Unlock()
	linger := lingerAlone
	if l.shared {
		linger = lingerShared
	}
	// The window must hold a batch for every lane, and one more of results that are being stored.
	room := min(l.capacity.Bytes, l.window.total/(l.lanes.Load()+1))
	var paused <-chan time.Time
	timer := time.NewTimer(linger)
	defer timer.Stop()
	for len(tasks) == 0 || len(tasks) < l.images && room > 0 {
		select {
		case t, open := <-l.queue:
			if !open {
				return tasks
			}
			tasks, room = append(tasks, t), room-t.held
			timer.Reset(linger)
			paused = timer.C
		case <-paused:
			return tasks
		case <-sound.Done():
			return tasks
		}
	}
	return tasks
}

// readAll reads the tasks' files, and finishes those that need no device. It returns nil only for no tasks.
func (l *lane) readAll(tasks []*Task) []*parcel {
	if len(tasks) == 0 {
		return nil
	}
	ends := make([]int, len(tasks)+1)
	for i, t := range tasks {
		ends[i+1] = ends[i] + l.bufferSize(t)
	}
	files := l.fileRoom(&l.files, ends[len(tasks)], l.lanes.Load())
	batch := make([]*parcel, len(tasks))
	parallel.Each(len(tasks), l.Workers, func(i int) {
		t := tasks[i]
		if err := l.read(t, files[ends[i]:ends[i]:ends[i+1]]); err != nil {
			l.finish(t, err)
		} else if l.copies(t) {
			l.finish(t, l.copyImage(t))
		} else {
			batch[i] = l.wrap(t)
		}
	})
	return slices.DeleteFunc(batch, func(p *parcel) bool { return p == nil })
}

// wrap decides whether a task goes up as its file, or as planes.
func (l *lane) wrap(t *Task) *parcel {
	h, ok := imagefile.InspectJPEG(t.file, l.Read)
	if !ok || l.overMaxSide(h.Width, h.Height) {
		return &parcel{Task: t, need: l.need(t.file)}
	}
	t.result.OriginalWidth, t.result.OriginalHeight = h.Width, h.Height
	t.result.note(h.Findings)
	return &parcel{Task: t, Image: offload.Image{File: t.file}, orientation: h.Orientation}
}

// admit waits for the memory to decode the first n of a batch, which are as many as suit one lane.
func (l *lane) admit(batch []*parcel) (n int, share int64, err error) {
	room := l.pixels.total / l.lanes.Load()
	for ; n < len(batch) && (share == 0 || share+batch[n].need <= room); n++ {
		share += batch[n].need
	}
	share = l.pixels.share(share)
	return n, share, l.pixels.Acquire(l.ctx, share)
}

// encode finishes each parcel or gives it back, and releases their share of the pixels.
func (l *lane) encode(batch []*parcel, share int64) error {
	parallel.Each(len(batch), l.Workers, func(i int) {
		if p := batch[i]; p.File == nil {
			p.err = guarded(func() error { return l.decodePlanes(p) })
		}
	})
	var sent []*parcel
	var images []*offload.Image
	for _, p := range batch {
		if p.err != nil {
			l.finish(p.Task, p.err)
		} else {
			sent, images = append(sent, p), append(images, &p.Image)
		}
	}
	answer := make(chan error, 1)
	go func() {
		err := l.encoder.Encode(l.ctx, images)
		for _, image := range images {
			if image.Planes != nil {
				image.Planes.Release()
			}
		}
		l.pixels.Release(share)
		answer <- err
	}()
	select {
	case err := <-answer:
		l.images, l.rest = min(2*l.images, l.capacity.Images), 0
		if err != nil {
			return l.abandon(sent, err)
		}
		l.giveBack(slices.DeleteFunc(sent, l.deliver))
		return nil
	case <-l.late(sent):
		l.images = min(l.images, firstImages)
		l.giveBack(sent)
		l.rest = max(4*l.rest, firstRest)
		return <-answer
	}
}

func (l *lane) decodePlanes(p *parcel) error {
	img, err := l.decode(p.Task)
	if err == nil {
		p.Planes, p.orientation = replace(img, img.Convert(l.Tries[0].InputLayout())), img.Orientation
	}
	return err
}

// late fires when the cores should take a batch over, so that a busy or slow GPU delays no job.
func (l *lane) late(batch []*parcel) <-chan time.Time {
	if !l.shared {
		return nil
	}
	var bytes int64
	for _, p := range batch {
		bytes += p.held
	}
	return time.After(max(leastPatience, time.Duration(bytes*l.lanes.Load()/int64(l.Workers))*coreTimeEachByte))
}

// deliver finishes a parcel with the device's payloads, and reports whether there were any.
func (l *lane) deliver(p *parcel) bool {
	if p.Declined {
		return false
	}
	h := profile.Header{
		Width: p.Width, Height: p.Height, Grey: p.Layout == raster.Grey, Chroma444: l.Tries[0].Chroma == 444,
		Orientation: p.orientation, Profile: l.profile,
	}
	r := &p.result
	for _, bands := range p.Payloads {
		r.Images = append(r.Images, profile.Pack(h, bands))
	}
	r.Width, r.Height, r.OnGPU = p.Width, p.Height, true
	l.finish(p.Task, nil)
	return true
}

// abandon returns a fault. That ends the job, unless the cores share its work.
func (l *lane) abandon(batch []*parcel, fault error) error {
	if l.shared {
		l.giveBack(batch)
	}
	return fault
}

// giveBack leaves parcels to the cores.
func (l *lane) giveBack(batch []*parcel) {
	for _, p := range batch {
		p.file = slices.Clone(p.file) // the lane's buffer is about to hold the next batch
		select {
		case l.returned <- p.Task:
		case <-l.ctx.Done():
		}
	}
}
