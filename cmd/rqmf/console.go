package main

import (
	"encoding/json"
	"fmt"
	"io"
	"sync"
)

// A console is a command's standard streams: results go to stdout, progress
// and warnings to stderr. Its methods are safe for concurrent use.
type console struct {
	stdin          io.Reader
	stdout, stderr io.Writer

	mu   sync.Mutex
	lost error // why a result could not be written
}

// print writes to standard output. A failure there fails the command when it ends.
func (c *console) print(format string, args ...any) {
	c.mu.Lock()
	defer c.mu.Unlock()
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
func (c *console) warn(format string, args ...any) { c.note("rqmf: "+format+"\n", args...) }

// note writes to standard error.
func (c *console) note(format string, args ...any) {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, _ = fmt.Fprintf(c.stderr, format, args...) // there is nowhere left to report a failure
}
