package device

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/factor/parity"
	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/internal/profile/offload"
)

// Starting the driver costs a core for a good part of a second, which a shorter job than this would never win back.
const headStart = 200 * time.Millisecond

// A Pool is the GPUs of one job, as an [offload.Pool].
//
// A GPU works only if it passes the check of its kernels. Unless the user numbered them,
// those that do not are left out, with a warning if others remain. Under auto, a GPU
// that fails later draws a warning too, and the cores take over. Under cuda it ends the job.
// Auto also leaves alone the GPUs on which another program is computing.
type Pool struct {
	choice
	spec    string
	host    factor.Backend
	warn    func(string)
	startAt time.Time

	opening, joining sync.Once
	joined           gpus           // all the cards, if the job only solves on them
	solver           factor.Backend // joined, with any fallback

	mu      sync.Mutex
	cards   []*card
	inUse   []string // the names of those that were left alone
	problem error    // the first reason for which a GPU is not at work
	closed  bool
}

// A card is a GPU of the pool. The pool's lock guards its flags.
type card struct {
	gpus
	device          offload.Device
	pool            *Pool
	checked, failed bool
}

// NewPool takes auto, cpu or cuda[:N[,N...]]. With cuda it opens the GPUs at once, and with auto as the job runs.
func NewPool(spec string, workers int, warn func(string)) (*Pool, error) {
	p, err := newPool(spec, workers, warn)
	switch {
	case err != nil:
		return nil, err
	case p.kind == "auto" && hasCUDA:
		p.startAt = time.Now().Add(headStart)
	default:
		p.open(context.Background())
	}
	if err := p.refusal(); err != nil {
		_ = p.closeCards() // the refusal is what matters
		return nil, err
	}
	return p, nil
}

func newPool(spec string, workers int, warn func(string)) (*Pool, error) {
	c, err := parse(spec)
	if warn == nil {
		warn = func(string) {}
	}
	return &Pool{choice: c, spec: spec, host: cpu.New(workers), warn: warn}, err
}

// ForJob returns the pool as a job's devices, or nil if there can be no GPU.
func (p *Pool) ForJob() offload.Pool {
	if p.kind == "cpu" || !hasCUDA {
		return nil
	}
	return p
}

// Shared implements [offload.Pool].
func (p *Pool) Shared() bool { return p.kind == "auto" }

func (p *Pool) open(ctx context.Context) {
	select {
	case <-ctx.Done():
		return
	case <-time.After(time.Until(p.startAt)):
	}
	p.opening.Do(func() {
		ordinals, inUse, err := p.ordinals, []string(nil), error(nil)
		if p.kind != "cpu" && ordinals == nil {
			ordinals, inUse, err = listGPUs(p.Shared())
		}
		opened, failures := make([]gpus, len(ordinals)), make([]error, len(ordinals))
		parallel.Each(len(ordinals), len(ordinals), func(i int) { opened[i], failures[i] = openGPU(ordinals[i]) })
		p.mu.Lock()
		defer p.mu.Unlock()
		p.problem, p.inUse = err, inUse
		for _, g := range opened {
			if g != nil {
				p.cards = append(p.cards, &card{gpus: g, device: offload.DevicesOf(g)[0], pool: p})
			}
		}
		for _, err := range failures {
			p.leaveOut(err)
		}
	})
}

// leaveOut notes why a GPU cannot start. The caller holds the lock.
func (p *Pool) leaveOut(err error) {
	p.problem = cmp.Or(p.problem, err)
	if err != nil && p.ordinals == nil && len(p.sound()) > 0 && !p.closed {
		p.warn(fmt.Sprintf("leaving out a GPU: %v", err))
	}
}

// sound returns the cards that have not failed. The caller holds the lock.
func (p *Pool) sound() []*card {
	return slices.DeleteFunc(slices.Clone(p.cards), func(c *card) bool { return c.failed })
}

func (p *Pool) working() []*card {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.sound()
}

// refusal is the error for a user who asked for cuda, and cannot have it.
func (p *Pool) refusal() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.kind == "cuda" && p.problem != nil && (p.ordinals != nil || len(p.sound()) == 0) {
		return fmt.Errorf("cannot use %s: %w", p.spec, p.problem)
	}
	return nil
}

// Devices implements [offload.Pool].
func (p *Pool) Devices(ctx context.Context) (devices []offload.Device) {
	p.open(ctx)
	for _, c := range p.working() {
		devices = append(devices, c)
	}
	return devices
}

// A checkError is the failure of a GPU that has done no work yet.
type checkError struct{ error }

func (e checkError) Unwrap() error { return e.error }

func (c *card) Start(ctx context.Context, s offload.Settings) (offload.Encoder, error) {
	encoder, err := c.device.Start(ctx, s)
	return encoder, c.noteCheck(err)
}

func (c *card) noteCheck(err error) error {
	if err != nil {
		return checkError{fmt.Errorf("%w; please report the output of `rqmf devices --selftest`", err)}
	}
	c.pool.mu.Lock()
	defer c.pool.mu.Unlock()
	c.checked = true
	return nil
}

// Excuse implements [offload.Pool].
func (p *Pool) Excuse(device offload.Device, err error) error {
	_, atStart := errors.AsType[checkError](err)
	p.mu.Lock()
	for _, c := range p.cards {
		c.failed = c.failed || device == c
	}
	if atStart {
		p.leaveOut(err)
	} else if p.Shared() && !p.closed {
		p.warn(fmt.Sprintf("%v; the CPU takes over its images", err))
	}
	p.mu.Unlock()
	if atStart || p.Shared() {
		return p.refusal()
	}
	return err
}

// Solver implements [offload.Pool].
func (p *Pool) Solver(ctx context.Context) (_ factor.Backend, batchPixels int64, _ error) {
	p.open(ctx)
	p.joining.Do(func() {
		cards := p.working()
		parallel.Each(len(cards), len(cards), func(i int) {
			if err := cards[i].noteCheck(parity.Quick(ctx, cards[i])); err != nil && ctx.Err() == nil {
				_ = p.Excuse(cards[i], err) // refusal gives it below
			}
		})
		if cards = p.working(); len(cards) == 0 {
			return
		}
		p.mu.Lock()
		defer p.mu.Unlock()
		p.joined = join(cards)
		if p.solver = p.joined; p.Shared() {
			p.solver = withFallback(p.joined, p.host, p.warn)
		}
	})
	if err := p.refusal(); err != nil || p.joined == nil {
		return nil, 0, err
	}
	return p.solver, p.joined.BatchPixels(), nil
}

// Name says what has done the work, as in "cuda:0 (NVIDIA A100) and cpu".
func (p *Pool) Name() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.solver != nil {
		return p.solver.Name()
	}
	var names []string
	for _, c := range p.cards {
		if c.checked || !p.Shared() && !c.failed {
			names = append(names, c.Name())
		}
	}
	switch gpus := strings.Join(names, ", "); {
	case gpus == "":
		return "cpu"
	case !p.Shared():
		return gpus
	case len(p.sound()) == 0:
		return gpus + ", then cpu"
	default:
		return gpus + " and cpu"
	}
}

// Reason says why auto did as it did. It is empty if the user chose.
func (p *Pool) Reason() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.Shared() {
		return ""
	}
	var reasons []string
	switch {
	case slices.ContainsFunc(p.cards, func(c *card) bool { return c.checked }):
		reasons = append(reasons, "the GPU passed the parity check")
	case p.problem != nil:
		reasons = append(reasons, p.problem.Error())
	case len(p.cards) > 0 || len(p.inUse) == 0:
		reasons = append(reasons, "the job ended before a GPU was ready")
	}
	if len(p.inUse) > 0 {
		reasons = append(reasons, fmt.Sprintf("left %s to another program that is computing there, which --device=cuda would not", strings.Join(p.inUse, ", ")))
	}
	return strings.Join(reasons, "; ")
}

// StandIn reports whether a GPU is emulated, so that the job's speed means nothing.
func (p *Pool) StandIn() bool { return slices.ContainsFunc(p.working(), (*card).StandIn) }

// Close frees the GPUs. Under auto it does not wait for one that is still starting or at work.
func (p *Pool) Close() error {
	const grace = 50 * time.Millisecond
	p.mu.Lock()
	p.closed = true
	p.mu.Unlock()
	closed := make(chan error, 1)
	go func() { closed <- p.closeCards() }()
	if !p.Shared() {
		return <-closed
	}
	select {
	case err := <-closed:
		return err
	case <-time.After(grace):
		return nil
	}
}

func (p *Pool) closeCards() error {
	p.opening.Do(func() {}) // waits for it, or keeps it from starting
	p.joining.Do(func() {})
	var failures []error
	for _, c := range p.cards {
		if p.joined == nil || c.failed {
			failures = append(failures, c.Close())
		}
	}
	if p.joined != nil {
		failures = append(failures, p.joined.Close())
	}
	return errors.Join(failures...)
}
