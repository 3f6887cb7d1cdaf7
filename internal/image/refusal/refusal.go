// Package refusal has the errors that all the image readers give.
package refusal

import (
	"errors"
	"fmt"
)

// ErrCutHeader is for a file that ends before any pixel.
var ErrCutHeader = errors.New("the file ends before its first row")

// ErrZeros is for a file in whose coded data a broken download has left zeros, which a decoder takes for pixels.
var ErrZeros = errors.New("zeros have replaced part of it, as after a broken download")

// Unsupported names a legal kind of file that rqmf does not read. The error matches [errors.ErrUnsupported].
func Unsupported(format string, args ...any) error { return unsupported(fmt.Sprintf(format, args...)) }

type unsupported string

func (e unsupported) Error() string { return string(e) + " is not supported" }

func (unsupported) Is(target error) bool { return target == errors.ErrUnsupported }
