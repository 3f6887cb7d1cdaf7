//go:build unix

package dataset

import "syscall"

func fileLimit() int {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return usualFileLimit
	}
	return int(min(limit.Cur, usualFileLimit))
}
