package bucket

import (
	"io/fs"
	"path"
	"time"
)

// An objectInfo describes a remote object or folder, as a file and as an entry of its folder.
type objectInfo struct {
	Key      string
	Bytes    int64
	Modified time.Time
	Version  string
	Folder   bool
}

// VersionOf returns the tag that tells a remote object from others that had its name.
func VersionOf(info fs.FileInfo) string {
	object, _ := info.(objectInfo)
	return object.Version
}

func (o objectInfo) Name() string               { return path.Base(o.Key) }
func (o objectInfo) Size() int64                { return o.Bytes }
func (o objectInfo) ModTime() time.Time         { return o.Modified }
func (o objectInfo) IsDir() bool                { return o.Folder }
func (o objectInfo) Sys() any                   { return nil }
func (o objectInfo) Mode() fs.FileMode          { return o.Type() | 0o444 }
func (o objectInfo) Info() (fs.FileInfo, error) { return o, nil }

func (o objectInfo) Type() fs.FileMode {
	if o.Folder {
		return fs.ModeDir
	}
	return 0
}
