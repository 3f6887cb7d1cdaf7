package source

import (
	"errors"
	"fmt"
	"io"

	"github.com/rqmf/rqmf/internal/base/oserr"
)

var (
	// ErrTooManyMembers is the cause of a [FatalError] past Options.MaxMembers.
	ErrTooManyMembers = errors.New("too many members")
	// ErrTooLarge is the cause of an input's failure past Options.MaxBytes.
	ErrTooLarge = errors.New("the file is too large")
)

// A FatalError is no fault of one image: an archive is cut, damaged, changed or
// past a limit, a request failed, or file descriptors ran out. It must end the
// job, which would otherwise make a shorter dataset.
type FatalError struct {
	Path string
	Err  error
}

func (e *FatalError) Error() string { return e.Path + ": " + e.Err.Error() }
func (e *FatalError) Unwrap() error { return e.Err }

// Fatal attributes err to the file at path, unless one inside it has the blame. Nil stays nil.
func Fatal(path string, err error) error {
	if err == nil || IsFatal(err) {
		return err
	}
	return &FatalError{Path: path, Err: causeOf(err)}
}

// IsFatal reports whether err must end the job.
func IsFatal(err error) bool {
	_, fatal := errors.AsType[*FatalError](err)
	return fatal
}

// causeOf is [oserr.Cause], but keeps the mark of a passing error.
func causeOf(err error) error {
	if oserr.Passing(err) {
		return oserr.AsPassing(oserr.Cause(err))
	}
	return oserr.Cause(err)
}

// damage words an error from reading an archive's bytes. place may be empty.
func damage(err error, place string) error {
	switch cause := oserr.Cause(err); {
	case IsFatal(err):
		return err
	case oserr.Passing(err), cause != err: //nolint:errorlint // asks whether the system reported it
		return fmt.Errorf("cannot read the archive%s: %w", place, causeOf(err))
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.EOF):
		return fmt.Errorf("the archive is cut short%s; copy or download it again", place)
	}
	return fmt.Errorf("the archive is damaged%s (%w); copy or download it again", place, err)
}

func unlessEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func checkSize(size, limit int64) error {
	if size > limit {
		return fmt.Errorf("%w: %d bytes, and the limit is %d; raise it with --max-bytes", ErrTooLarge, size, limit)
	}
	return nil
}
