package shard

import (
	"fmt"
	"hash/crc32"
	"io"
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

// NewKeptFile describes a file's content, which it passes on to w.
func NewKeptFile(name string, content io.Reader, w io.Writer) (KeptFile, error) {
	sum := crc32.NewIEEE()
	size, err := io.Copy(io.MultiWriter(sum, w), content)
	return KeptFile{KeptName(name), size, fmt.Sprintf("%08x", sum.Sum32())}, err
}

// KeptPath returns where in the dataset's folder one of the segment's kept files is.
func (m *Manifest) KeptPath(f KeptFile) string {
	if m.Segment == 0 {
		return "kept/" + SafePath(string(f.Name))
	}
	return fmt.Sprintf("kept-%06d/%s", m.Segment, SafePath(string(f.Name)))
}
