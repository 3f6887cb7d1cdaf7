// Package oserr words the system's errors for messages that name the file themselves.
package oserr

import (
	"errors"
	"io/fs"
	"os"
)

// Cause returns a file operation's error without the operation and its paths.
func Cause(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	if linkErr, ok := errors.AsType[*os.LinkError](err); ok {
		return linkErr.Err
	}
	return err
}
