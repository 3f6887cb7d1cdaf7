//go:build !unix

package dataset

func fileLimit() int { return usualFileLimit }
