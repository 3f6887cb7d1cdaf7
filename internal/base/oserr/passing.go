package oserr

import (
	"context"
	"errors"
	"slices"
	"syscall"
)

// shortages are the system's errors that come from its state at the moment.
var shortages = []error{
	syscall.EMFILE, syscall.ENFILE, syscall.ENOMEM, syscall.ENOBUFS, syscall.EAGAIN, syscall.EINTR,
	syscall.ESTALE, syscall.ETIMEDOUT, syscall.ENOTCONN, syscall.EHOSTDOWN, syscall.EHOSTUNREACH,
	context.Canceled, context.DeadlineExceeded,
}

// Passing reports whether err says nothing about the file that was being read:
// descriptors or memory ran out, a request failed, or the work was interrupted.
// Such an error must end the work, and never count as damage or as a bad image.
func Passing(err error) bool {
	_, marked := errors.AsType[passingError](err)
	return marked || slices.ContainsFunc(shortages, func(shortage error) bool { return errors.Is(err, shortage) })
}

// AsPassing marks err for [Passing].
func AsPassing(err error) error { return passingError{err} }

type passingError struct{ error }

func (e passingError) Unwrap() error { return e.error }
