//go:build !linux

package bucket

import "os"

func lockRange(file *os.File, _, _ int64) { lockFile(file) }
