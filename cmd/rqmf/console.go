package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"sync"
)

// A console is a command's standard streams: results go to stdout, progress
// and warnings to stderr. Its methods are safe for concurrent use.
type console struct {
	stdin          io.Reader
	stdout, stderr io.Writer

	mu   sync.Mutex
	lost error // why a result could not be written
	bar  int   // the width of the progress bar on the terminal's last line
}

// print writes to standard output. A failure there fails the command when it ends.
func (c *console) print(format string, args ...any) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.eraseBar()
	if _, err := fmt.Fprintf(c.stdout, format, args...); err != nil {
		c.lost = err
	}
}

// printJSON writes v to standard output as one line.
func (c *console) printJSON(v any) error {
	line, err := json.Marshal(v)
	if err == nil {
		c.print("%s\n", line)
	}
	return err
}

// warn writes one line to standard error, after the program's name.
func (c *console) warn(format string, args ...any) {
	c.note("rqmf: %s\n", printable(fmt.Sprintf(format, args...)))
}

// note writes to standard error.
func (c *console) note(format string, args ...any) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.eraseBar()
	_, _ = fmt.Fprintf(c.stderr, format, args...) // there is nowhere left to report a failure
}

// showBar draws a line that the next output erases.
func (c *console) showBar(line string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, _ = io.WriteString(c.stderr, "\r"+line+strings.Repeat(" ", max(c.bar-len([]rune(line)), 0)))
	c.bar = len([]rune(line))
}

func (c *console) eraseBar() {
	if c.bar > 0 {
		_, _ = io.WriteString(c.stderr, "\r"+strings.Repeat(" ", c.bar)+"\r")
		c.bar = 0
	}
}
