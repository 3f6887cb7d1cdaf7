package shard

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/rqmf/rqmf/internal/base/lazy"
)

// ManifestName is the name of a dataset's first manifest, in its folder.
const ManifestName = "manifest.json"

// SegmentName returns the name of the manifest of segment n: the first job's is 0, and each append adds one.
func SegmentName(n int) string {
	if n == 0 {
		return ManifestName
	}
	return fmt.Sprintf("append-%06d.json", n)
}

// DoneName returns the name of the empty file that shows readers the appended segment n.
func DoneName(n int) string { return fmt.Sprintf("append-%06d.done", n) }

// IsOwnName reports whether a name at the top of a dataset's folder is one that jobs give, to a file or to a folder.
func IsOwnName(name string) bool { return ownName().MatchString(name) }

var ownName = lazy.Regexp(`^(manifest\.json|shard-\d{6,}\.tar|index-\d{6,}\.tsv|append-\d{6,}\.(json|done)|colour-profiles|kept(-\d{6,})?)$`)

// A Layout says how a dataset's samples are kept.
type Layout string

// The layouts.
const (
	Shards Layout = "shards"
	Files  Layout = "files"
)

// FileName returns the name of the file that holds the index of shard k.
func (l Layout) FileName(k int) string {
	if l == Files {
		return fmt.Sprintf("index-%06d.tsv", k)
	}
	return fmt.Sprintf("shard-%06d.tar", k)
}

// Overhead returns about what a shard takes on disk apart from its samples and their lines.
func (l Layout) Overhead() int64 {
	const indexFrame = 2*trailerSize + blockSize/2
	if l == Files {
		return indexFrame
	}
	return blockSize + indexFrame + endMarkSize
}

// ParseFileName is the inverse of [Layout.FileName].
func ParseFileName(name string) (l Layout, k int, ok bool) {
	_, rest, _ := strings.Cut(name, "-")
	digits, _, _ := strings.Cut(rest, ".")
	if k, err := strconv.Atoi(digits); err == nil && k >= 0 {
		for _, l := range []Layout{Shards, Files} {
			if l.FileName(k) == name {
				return l, k, true
			}
		}
	}
	return "", 0, false
}
