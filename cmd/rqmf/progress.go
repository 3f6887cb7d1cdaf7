package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

const (
	barInterval  = 200 * time.Millisecond
	lineInterval = 10 * time.Second
)

// A meter shows progress on standard error: a bar on a terminal, and elsewhere
// a plain line now and then. Its methods are cheap and safe for concurrent use.
type meter struct {
	con     *console
	columns int // of the terminal; zero if there is none
	stopped chan struct{}
	drawing sync.WaitGroup

	mu  sync.Mutex
	now progress
}

type progress struct {
	task        string
	done, total int
	start       time.Time
}

// startMeter starts a meter, which the caller must stop.
func (c *console) startMeter() *meter {
	m := &meter{con: c, stopped: make(chan struct{})}
	interval := lineInterval
	if file, ok := c.stderr.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		if m.columns, _, _ = term.GetSize(int(file.Fd())); m.columns <= 0 {
			m.columns = 80
		}
		interval = barInterval
	}
	m.drawing.Go(func() {
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				m.draw()
			case <-m.stopped:
				c.note("") // erases the bar
				return
			}
		}
	})
	return m
}

// set says how far a task is. A total of zero is one that is not known.
func (m *meter) set(task string, done, total int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if task != m.now.task || total != m.now.total {
		m.now = progress{task: task, total: total, start: time.Now()}
	}
	m.now.done = done
}

// step counts one more image as done.
func (m *meter) step() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.now.done++
}

func (m *meter) stop() {
	close(m.stopped)
	m.drawing.Wait()
}

func (m *meter) draw() {
	m.mu.Lock()
	now := m.now
	m.mu.Unlock()
	line := now.describe(time.Since(now.start))
	if m.columns == 0 {
		m.con.warn("%s", line)
		return
	}
	const widest, frame = 30, len(" 100% || ")
	if width := min(m.columns-1-len(line)-frame, widest); now.total > 0 && width > 0 {
		bar := progressbar.NewOptions(now.total, progressbar.OptionSetWriter(io.Discard), progressbar.OptionSetWidth(width),
			progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false), progressbar.OptionSetRenderBlankState(true))
		if bar.Set(now.done) == nil {
			line = strings.Trim(bar.String(), "\r ") + " " + line
		}
	}
	runes := []rune(line)
	m.con.showBar(string(runes[:min(len(runes), m.columns-1)]))
}

func (p progress) describe(elapsed time.Duration) string {
	if p.total == 0 {
		return p.task
	}
	line := fmt.Sprintf("%s %d of %d", p.task, p.done, p.total)
	if p.done == 0 {
		return line
	}
	rate := float64(p.done) / elapsed.Seconds()
	left := time.Duration(float64(p.total-p.done) / rate * float64(time.Second))
	return fmt.Sprintf("%s, %s images/s, %v left", line, formatRate(rate), left.Round(time.Second))
}

func formatRate(rate float64) string {
	if rate < 10 {
		return fmt.Sprintf("%.2g", rate)
	}
	return fmt.Sprintf("%.0f", rate)
}
