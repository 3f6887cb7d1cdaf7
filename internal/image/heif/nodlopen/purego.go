// Package purego takes the place of its namesake, through which the AVIF and HEIC modules look for
// shared libraries as a program starts. rqmf uses none, and merely linking the real package
// would make the command need a C library. Outside this checkout, the build tag nodynamic does as much.
package purego

import "errors"

// The flags of Dlopen.
const RTLD_NOW, RTLD_GLOBAL = 0, 0

// Dlopen opens nothing.
func Dlopen(string, int) (uintptr, error) { return 0, errors.ErrUnsupported }

// RegisterLibFunc has no library to take a function from.
func RegisterLibFunc(any, uintptr, string) {}
