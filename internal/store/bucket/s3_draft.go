package bucket

import (
	"bytes"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"hash"
	"hash/crc32"
	"io"
	"io/fs"
	"os"

	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/rqmf/rqmf/internal/base/oserr"
)

const (
	// maxObject is the most that S3 takes in one request.
	maxObject = 5 << 30
	// maxInMemory is the size past which a draft moves to a temporary file.
	maxInMemory = 1 << 20
	// draftField is the metadata by which a draft knows itself once it is published.
	draftField = "rqmf-draft"
)

// An s3Draft stays on this machine until it is whole, and is then sent in one
// request. S3 drops a request that breaks off. The parts of a multipart upload
// would stay, and be billed, after a kill.
type s3Draft struct {
	*s3Store
	name, id string
	size     int64
	crc      hash.Hash32
	memory   []byte
	file     *os.File
	named    bool // the system would not remove the file while it is open
}

func (s *s3Store) draft(_, name string) (draft, error) {
	return &s3Draft{s3Store: s, name: name, id: rand.Text(), crc: crc32.NewIEEE()}, nil
}

func (d *s3Draft) Write(data []byte) (int, error) {
	if d.size += int64(len(data)); d.size > maxObject {
		return 0, errors.New("it is over the 5 GiB that S3 takes in one request; choose a smaller --shard-size")
	}
	d.crc.Write(data)
	if d.size <= maxInMemory {
		d.memory = append(d.memory, data...)
	} else if err := d.spill(data); err != nil {
		return 0, fmt.Errorf("cannot keep it in %s until it is sent (%s); set TMPDIR to another folder", os.TempDir(), oserr.Cause(err).Error())
	}
	return len(data), nil
}

func (d *s3Draft) spill(data []byte) (err error) {
	if d.file == nil {
		if d.file, err = os.CreateTemp("", tempPrefix); err != nil {
			return err
		}
		d.named = os.Remove(d.file.Name()) != nil // without a name, not even a kill leaves it behind
		data, d.memory = append(d.memory, data...), nil
	}
	_, err = d.file.Write(data)
	return err
}

func (d *s3Draft) discard() {
	if d.file != nil {
		_ = d.file.Close()
	}
	if d.named {
		_ = os.Remove(d.file.Name())
	}
}

func (d *s3Draft) add() error {
	if !d.conditional.Load() {
		return d.addWithCare()
	}
	return d.putIfAbsent()
}

func (d *s3Draft) putIfAbsent() error {
	err := d.put(s3.PutObjectInput{IfNoneMatch: new("*")})
	if errors.Is(err, ErrChanged) {
		return fs.ErrExist
	}
	return err
}

// addWithCare finds out whether the server honours conditions, as some ignore
// them in silence. It overwrites nothing but the draft's own copy to do so.
func (d *s3Draft) addWithCare() error {
	if _, err := d.head(d.name); err == nil {
		return fs.ErrExist
	} else if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := d.putIfAbsent(); err != nil {
		return err
	}
	switch _, err := d.send(s3.PutObjectInput{IfNoneMatch: new("*")}); {
	case err == nil:
		return errors.New("the server ignores conditional writes (If-None-Match), without which jobs could overwrite each other; " +
			"update it, or write to a folder and upload that")
	case !errors.Is(err, ErrChanged):
		return err
	}
	d.conditional.Store(true)
	return nil
}

func (d *s3Draft) replace(old fs.FileInfo) error {
	if old == nil {
		return d.put(s3.PutObjectInput{})
	}
	err := d.put(s3.PutObjectInput{IfMatch: new(VersionOf(old))})
	if errors.Is(err, fs.ErrNotExist) {
		return ErrChanged
	}
	return err
}

// put publishes the draft. If only an answer was lost, the next attempt fails
// its condition against the draft itself, and that is success.
func (d *s3Draft) put(conditions s3.PutObjectInput) error {
	attempts, err := d.send(conditions)
	if attempts > 1 && errors.Is(err, ErrChanged) {
		found, headErr := d.headObject(d.name)
		if headErr == nil && found.Metadata[draftField] == d.id {
			return nil
		} else if oserr.Passing(headErr) {
			return headErr
		}
	}
	return err
}

func (d *s3Draft) send(query s3.PutObjectInput) (attempts int, err error) {
	var content io.ReaderAt = bytes.NewReader(d.memory)
	if d.file != nil {
		content = d.file
	}
	query.Bucket, query.Key, query.ContentLength = &d.bucket, new(d.key(d.name)), &d.size
	query.Metadata = map[string]string{draftField: d.id}
	// Left to itself, the SDK sends a checksum in a trailer, which not every server understands.
	query.ChecksumCRC32 = new(base64.StdEncoding.EncodeToString(d.crc.Sum(nil)))
	err = d.do(d.ctx, func(api *s3.Client) error {
		attempts++
		query.Body = io.NewSectionReader(content, 0, d.size)
		_, err := api.PutObject(d.ctx, &query)
		return err
	})
	return attempts, err
}
