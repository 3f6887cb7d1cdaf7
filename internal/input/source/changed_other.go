//go:build !linux

package source

import (
	"io/fs"
	"time"
)

func statusChanged(fs.FileInfo) time.Time { return time.Time{} }
