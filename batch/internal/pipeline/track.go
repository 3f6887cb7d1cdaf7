package pipeline

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/rqmf/rqmf/internal/base/parallel"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/profile/offload"
	"github.com/rqmf/rqmf/internal/store/shard"
)

const (
	// A batch leaves when the feeder pauses for this long. Beside the cores it must not hold their work back.
	lingerAlone, lingerShared = 200 * time.Millisecond, 2 * time.Millisecond
	// Beside the cores, batches start this small, and double while the device is on time.
	firstImages = 16
	// Feeding a late device is wasted work, so its track rests, and longer each time in a row.
	firstRest = time.Second
)

// A track feeds a device one batch after another.
type track struct {
	*Pipeline
	device   offload.Device
	encoder  offload.Encoder
	settings offload.Settings
	shared   bool // the cores draw on the queue too

	images int           // the most in the next batch
	rest   time.Duration // before the next batch
}

// A parcel is a task in a batch.
type parcel struct {
	*Task
	offload.Image
	asRead Result // what the cores start from if they get it back
	pixels int64
	need   int64 // of the pixels budget, if the host must decode it
	err    error
}

// run returns the device's fault, if that is what ended it.
func (t *track) run(sound context.Context) error {
	if t.images = t.encoder.Capacity().Images; t.shared {
		t.images = min(t.images, firstImages)
	}
	for sound.Err() == nil {
		select {
		case <-time.After(t.rest):
		case <-sound.Done():
			return nil
		}
		batch := t.draw(sound)
		if batch == nil {
			break
		}
		if err := t.carry(batch); err != nil {
			return err
		}
	}
	return nil
}

// draw takes the next run of tasks from the queue, or none if there will be no more.
func (t *track) draw(sound context.Context) (batch []*parcel) {
	t.filling.Lock()
	defer t.filling.Unlock()
	linger := lingerAlone
	if t.shared {
		linger = lingerShared
	}
	// The window must hold a batch for every track, and one more of results that are being stored.
	room := min(t.encoder.Capacity().Bytes, t.window.total/(t.tracks.Load()+1))
	var paused <-chan time.Time
	timer := time.NewTimer(linger)
	defer timer.Stop()
	for len(batch) == 0 || len(batch) < t.images && room > 0 {
		select {
		case task, open := <-t.queue:
			if !open {
				return batch
			}
			batch, room = append(batch, &parcel{Task: task}), room-task.held
			timer.Reset(linger)
			paused = timer.C
		case <-paused:
			return batch
		case <-sound.Done():
			return batch
		}
	}
	return batch
}

// carry finishes each parcel or gives it back, unless it returns an error that ends the run.
func (t *track) carry(batch []*parcel) error {
	slots := make([]int, len(batch)+1)
	for i, p := range batch {
		slots[i+1] = slots[i] + offload.SlotSize(t.bufferSize(p.Task))
	}
	var way offload.Track
	late, err := t.inTime(leastPatience, func() { t.giveBack(batch) }, func(ctx context.Context) (err error) {
		way, err = t.encoder.Track(ctx, slots[len(batch)])
		return err
	})
	if way != nil {
		defer way.Release()
	}
	if late {
		return err
	}
	if err == nil {
		batch = t.readAll(batch, way.Inbox(), slots)
	}
	for len(batch) > 0 && err == nil {
		batch, err = t.encodeSome(way, batch)
	}
	if t.shared {
		t.giveBack(batch)
	}
	return err
}

// readAll reads the files into their slots of the inbox, and finishes the parcels that need no device.
func (t *track) readAll(batch []*parcel, inbox []byte, slots []int) []*parcel {
	parallel.Each(len(batch), t.Workers, func(i int) {
		p := batch[i]
		var slot []byte
		if slots[i+1] <= len(inbox) {
			slot = inbox[slots[i]:slots[i]:slots[i+1]]
		}
		switch err := t.readInto(p.Task, slot); {
		case err != nil:
			t.finish(p.Task, err)
		case t.copies(p.Task):
			t.finish(p.Task, t.copyImage(p.Task))
		default:
			t.inspect(p)
			return
		}
		batch[i] = nil
	})
	return slices.DeleteFunc(batch, func(p *parcel) bool { return p == nil })
}

// readInto leaves the file in the slot if it fits, even if it was fetched ahead.
func (t *track) readInto(task *Task, slot []byte) error {
	size := min(t.bufferSize(task), cap(slot))
	err := t.read(task, slot[:0:size])
	if n := len(task.file); err == nil && 0 < n && n <= size && &task.file[0] != &slot[:1][0] {
		task.file = append(slot, task.file...)
	}
	return err
}

// inspect decides whether a parcel goes up as its file, or as planes.
func (t *track) inspect(p *parcel) {
	p.asRead = p.result
	options := t.Read
	options.Goal = t.goal()
	h, ok := imagefile.InspectJPEG(p.file, options)
	if !ok || !t.deviceShrinks(h) {
		width, height := sizeOf(p.file)
		p.pixels, p.need = int64(width)*int64(height), t.need(p.file)
		return
	}
	p.result.OriginalWidth, p.result.OriginalHeight = h.Width, h.Height
	_ = t.keep(p.Task, h.Findings) // only an alpha can fail, and a JPEG has none
	p.File, p.Orientation, p.pixels = p.file, h.Orientation, int64(h.Width)*int64(h.Height)
}

// deviceShrinks reports whether a device can bring a file to the size to store, as the CPU would.
// Unless it reads the file reduced, that shrinks RGB for --max-side and for a PSNR, and a device only shrinks YCbCr.
func (t *track) deviceShrinks(h imagefile.Inspection) bool {
	if r := h.Reduction; r != nil {
		return !t.overMaxSide(r.Size.X, r.Size.Y)
	}
	return !t.overMaxSide(h.Width, h.Height) && (t.Tries[0].PSNR == 0 || t.ShortSide == 0 || min(h.Width, h.Height) <= t.ShortSide)
}

// encodeSome takes as many parcels through the device as it can decode at once, and returns the others.
// With a fault it returns all that are unfinished.
func (t *track) encodeSome(way offload.Track, batch []*parcel) (rest []*parcel, _ error) {
	n, share := 0, int64(0)
	for room := t.pixels.total / t.tracks.Load(); n < len(batch) && (share == 0 || share+batch[n].need <= room); n++ {
		share += batch[n].need
	}
	share, rest = t.pixels.share(share), batch[n:]
	if err := t.pixels.Acquire(t.ctx, share); err != nil {
		return batch, err
	}
	sent, images := t.decodeAll(batch[:n])
	// A late device keeps its planes for now, but must keep no memory or image from the cores.
	takeOver := func() {
		t.pixels.Release(share)
		t.giveBack(slices.Concat(sent, rest))
	}
	late, err := t.inTime(t.patience(sent), takeOver, func(ctx context.Context) error { return way.Encode(ctx, images) })
	for _, image := range images {
		if image.Planes != nil {
			image.Planes.Release()
		}
	}
	if late {
		return nil, err
	}
	if t.pixels.Release(share); err != nil {
		return slices.Concat(sent, rest), err
	}
	t.images, t.rest = min(2*t.images, t.encoder.Capacity().Images), 0
	t.deliver(sent)
	return rest, nil
}

// decodeAll gives planes to the parcels that do not go up as files. It finishes those that have none, and returns the others.
func (t *track) decodeAll(batch []*parcel) (sent []*parcel, images []*offload.Image) {
	others := slices.DeleteFunc(slices.Clone(batch), func(p *parcel) bool { return p.File != nil })
	parallel.Each(len(others), t.Workers, func(i int) {
		p := others[i]
		p.err = guarded(func() error { return t.decodePlanes(p) })
	})
	for _, p := range batch {
		if p.err != nil {
			t.finish(p.Task, p.err)
		} else {
			sent, images = append(sent, p), append(images, &p.Image)
		}
	}
	return sent, images
}

func (t *track) decodePlanes(p *parcel) error {
	img, err := t.decode(p.Task)
	if err != nil {
		return err
	}
	if p.Planes, p.Orientation = img, img.Orientation; t.Tries[0].PSNR == 0 { // which is measured against the image as it is
		p.Planes = replace(img, img.Convert(t.Tries[0].InputLayout()))
	}
	return nil
}

// inTime waits for a call to the device. If the cores share the work and the call is late,
// it has them take over meanwhile, so that a busy or stalled GPU delays no job.
func (t *track) inTime(patience time.Duration, takeOver func(), call func(context.Context) error) (late bool, _ error) {
	if !t.shared {
		return false, call(t.ctx)
	}
	ctx, cancel := context.WithCancel(t.ctx)
	defer cancel()
	takenOver := make(chan struct{})
	timer := time.AfterFunc(patience, func() {
		defer close(takenOver)
		cancel()
		takeOver()
	})
	err := call(ctx)
	if timer.Stop() {
		return false, err
	}
	<-takenOver
	t.images, t.rest = min(t.images, firstImages), max(4*t.rest, firstRest)
	if errors.Is(err, context.Canceled) {
		err = nil
	}
	return true, err
}

// deliver finishes the parcels that have results, and gives back those that the device declined.
func (t *track) deliver(batch []*parcel) {
	var done, declined []*parcel
	for _, p := range batch {
		if p.Results == nil {
			declined = append(declined, p)
			continue
		}
		r := &p.result
		for _, encoded := range p.Results {
			r.Images = append(r.Images, encoded.Data)
			r.Notes |= noteIf(encoded.MissedTarget, shard.MissedTarget)
		}
		r.Width, r.Height, r.OnGPU = p.Width, p.Height, true
		done = append(done, p)
	}
	for i, p := range done {
		if i+1 == len(done) || done[i+1].audit != p.audit {
			p.audit.keep(t.device, p.Task)
		}
	}
	for _, p := range done {
		t.finish(p.Task, nil)
	}
	t.giveBack(declined)
}

// giveBack leaves parcels to the cores.
func (t *track) giveBack(batch []*parcel) {
	for _, p := range batch {
		p.result, p.file = p.asRead, slices.Clone(p.file) // the inbox is about to hold the next batch
		select {
		case t.returned <- p.Task:
		case <-t.ctx.Done():
		}
	}
}
