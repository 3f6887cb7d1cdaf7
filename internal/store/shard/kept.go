package shard

import (
	"fmt"
	"hash/crc32"
	"net/url"
)

// A KeptFile belongs to the dataset and to no image, as a file of annotations does.
type KeptFile struct {
	Name KeptName `json:"name"`
	Size int64    `json:"size"`
	CRC  string   `json:"crc"`
}

// A KeptName is a relative path of any bytes, which JSON alone could not hold.
type KeptName string

// MarshalText escapes the name as the index does.
func (n KeptName) MarshalText() ([]byte, error) { return []byte(escape(string(n))), nil }

// UnmarshalText is the inverse of MarshalText.
func (n *KeptName) UnmarshalText(text []byte) error {
	name, err := url.PathUnescape(string(text))
	*n = KeptName(name)
	return err
}

// NewKeptFile describes a file's content.
func NewKeptFile(name string, content []byte) KeptFile {
	return KeptFile{KeptName(name), int64(len(content)), fmt.Sprintf("%08x", crc32.ChecksumIEEE(content))}
}

// KeptPath returns where in the dataset's folder one of the segment's kept files is.
func (m *Manifest) KeptPath(f KeptFile) string {
	if m.Segment == 0 {
		return "kept/" + SafePath(string(f.Name))
	}
	return fmt.Sprintf("kept-%06d/%s", m.Segment, SafePath(string(f.Name)))
}
