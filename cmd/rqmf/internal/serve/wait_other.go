//go:build !linux

package serve

import "io"

func quietly(in io.Reader) io.Reader { return in }

func polled(in io.Reader) io.Reader { return in }
