package pipeline

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/rqmf/rqmf/internal/profile/offload"
)

// An Audit covers results that are published together, such as a shard's. Checksums are computed on the
// host, so a device that miscalculates would give sound-looking files. The audit keeps the image that each
// device finished last, as a device that has gone wrong most likely stays so, and has the CPU compress it again.
type Audit struct {
	p *Pipeline

	mu        sync.Mutex
	devices   []offload.Device           // that have had a part
	witnesses map[offload.Device]witness // that are yet to be compared
}

type witness struct {
	input  int
	file   []byte
	images [][]byte
}

// NewAudit returns one that covers nothing yet.
func (p *Pipeline) NewAudit() *Audit { return &Audit{p: p, witnesses: map[offload.Device]witness{}} }

func (a *Audit) keep(device offload.Device, t *Task) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.witnesses[device] = witness{t.Input, append(a.witnesses[device].file[:0], t.file...), t.result.Images}
	if !slices.Contains(a.devices, device) {
		a.devices = append(a.devices, device)
	}
}

// Involved reports whether a device has had a part in the results.
func (a *Audit) Involved() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return len(a.devices) > 0
}

// Vouch covers the results that have been used so far, and must return nil before they are published.
// Its error is for the consumer to return.
func (a *Audit) Vouch() error {
	a.mu.Lock()
	witnesses := maps.Clone(a.witnesses)
	clear(a.witnesses)
	a.mu.Unlock()
	for device, w := range witnesses {
		again := &Task{Input: w.input, file: w.file}
		err := a.p.compressAlone(again)
		if a.p.ctx.Err() != nil { // perhaps because another audit has found the device wrong
			return a.p.ctx.Err()
		}
		if err != nil || !slices.EqualFunc(again.result.Images, w.images, bytes.Equal) {
			return &mismatch{device: device, path: a.p.Listing.Path(w.input)}
		}
	}
	return nil
}

// Published notes the shard in which all the results have been published.
func (a *Audit) Published(number int, name string) { a.p.ledger.add(a.devices, number, name) }

func (p *Pipeline) compressAlone(t *Task) error {
	share := p.pixels.share(p.need(t.file))
	if err := p.pixels.Acquire(p.ctx, share); err != nil {
		return err
	}
	defer p.pixels.Release(share)
	return guarded(func() error {
		img, err := p.decode(t)
		if err != nil {
			return err
		}
		defer img.Release()
		return p.encode(t, img, nil, share)
	})
}

// A ledger lists the published shards that each device has had a part in.
type ledger struct {
	mu     sync.Mutex
	shards map[offload.Device]map[int]string
}

func (l *ledger) add(devices []offload.Device, number int, name string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, device := range devices {
		if l.shards[device] == nil {
			l.shards[device] = map[int]string{}
		}
		l.shards[device][number] = name
	}
}

// A mismatch is the error of a device that has given other bytes than the CPU.
type mismatch struct {
	device    offload.Device
	path      string
	published map[int]string
}

func (m *mismatch) Error() string {
	text := fmt.Sprintf("%s gave other bytes than the CPU for %s, so none of its unpublished work is kept; ", m.device.Name(), m.path)
	if len(m.published) == 0 {
		return text + "it had no part in a shard that this run has published"
	}
	return text + fmt.Sprintf("it had a part in the published %s, of which one image each was compared; "+
		"to be sure of those, delete them and run the job again with --device=cpu", inRuns(m.published))
}

// inRuns names some shards, and of those that follow one another only the first and the last.
func inRuns(names map[int]string) string {
	var runs []string
	for _, k := range slices.Sorted(maps.Keys(names)) {
		if names[k-1] == "" {
			runs = append(runs, names[k])
		} else if names[k+1] == "" {
			runs[len(runs)-1] += " to " + names[k]
		}
	}
	return strings.Join(runs, ", ")
}
