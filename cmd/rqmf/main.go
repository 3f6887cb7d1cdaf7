// Command rqmf compresses images and image datasets, and reads them back.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/spf13/pflag"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/base/urls"
)

// commands lists the commands in the order that the help shows them.
var commands = []*command{
	compressCommand,
	previewCommand,
	decompressCommand,
	infoCommand,
	verifyCommand,
	evalCommand,
	devicesCommand,
	studyCommand,
	benchCommand,
	serveCommand,
}

// A command is one verb of the command line.
type command struct {
	name     string
	operands string      // what follows the name in the usage line
	summary  string      // one line; a command without one is left out of the list
	details  string      // paragraphs and examples for the command's own help
	groups   []flagGroup // for the help of a command with many flags

	// define declares the command's flags, and returns what to do once they are parsed.
	define func(flags *pflag.FlagSet) action
}

// An action runs a command on its operands. Its error sets the exit status:
// see [usagef] and [errSkipped]. The context ends on an interrupt.
type action func(ctx context.Context, con *console, operands []string) error

const (
	exitDone        = 0
	exitFailed      = 1
	exitUsage       = 2
	exitSkipped     = 3
	exitInterrupted = 130
)

// errSkipped ends a command that finished without some inputs, which it has named.
var errSkipped = errors.New("some inputs were skipped")

// A resumable error stopped a job that had begun to write.
type resumable struct{ error }

type usageError struct{ error }

// usagef returns an error that blames the command line.
func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // so that a second signal ends the process at once
	stopProfile := startCPUProfile()
	status := run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr)
	stopProfile()
	os.Exit(status)
}

// run carries out a command line and returns its exit status.
func run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	con := &console{stdin: stdin, stdout: stdout, stderr: stderr}
	if len(args) == 0 {
		con.note("%s", overview())
		return exitUsage
	}
	helpLine := "rqmf --help"
	if c := findCommand(args[0]); c != nil {
		helpLine = "rqmf " + c.name + " --help"
	}
	err := dispatch(ctx, con, args[0], args[1:])
	if con.lost != nil && (err == nil || errors.Is(err, errSkipped)) {
		err = fmt.Errorf("the work is done, but its summary could not be written: %w", oserr.Cause(con.lost))
	}
	status := exitFailed
	switch {
	case err == nil:
		return exitDone
	case errors.Is(err, errSkipped):
		return exitSkipped
	case errors.As(err, &usageError{}):
		con.warn("%v", err)
		con.note("See '%s'.\n", helpLine)
		return exitUsage
	case ctx.Err() != nil:
		con.warn("interrupted")
		status = exitInterrupted
	case errors.Is(err, syscall.EMFILE):
		con.warn("%v; raise the limit with ulimit -n, or use fewer --workers", err)
	default:
		con.warnOf(err, args)
	}
	if errors.As(err, &resumable{}) {
		con.warn("finished shards are kept; the same command resumes")
	}
	return status
}

func dispatch(ctx context.Context, con *console, name string, args []string) error {
	if urls.HasPassword(name) || slices.ContainsFunc(args, urls.HasPassword) { // or a message would repeat it
		return usagef("a URL must not hold keys; give them in the AWS settings")
	}
	switch name {
	case "help", "--help", "-h":
		if len(args) == 0 || findCommand(args[0]) == nil {
			con.print("%s", overview())
			return nil
		}
		name, args = args[0], []string{"--help"}
	case "version", "--version":
		con.print("%s", versionText())
		return nil
	}
	c := findCommand(name)
	if c == nil {
		return unknownCommand(name)
	}
	flags := pflag.NewFlagSet(c.name, pflag.ContinueOnError)
	flags.SortFlags = false
	flags.SetOutput(io.Discard)
	act := c.define(flags)
	if err := refuseSingleDashes(args, flags); err != nil {
		return err
	}
	switch err := flags.Parse(args); {
	case errors.Is(err, pflag.ErrHelp):
		con.print("%s", c.help(flags))
		return nil
	case err != nil:
		return explainFlagError(err, flags)
	}
	return act(ctx, con, flags.Args())
}

func findCommand(name string) *command {
	for _, c := range commands {
		if c.name == name {
			return c
		}
	}
	return nil
}
