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
	"net/http"
	"os"

	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/rqmf/rqmf/internal/base/oserr"
)

const (
	// maxInMemory is the size past which a draft moves to a temporary file.
	maxInMemory = 1 << 20
	// draftField is the metadata by which a draft knows itself once it is published.
	draftField = "rqmf-draft"
)

// An s3Draft stays on this machine until it is whole, and is then sent in one
// request if it fits. S3 drops a request that breaks off, where parts outlast a kill.
type s3Draft struct {
	*s3Store
	name, id string
	size     int64
	crc      hash.Hash32
	memory   []byte
	file     *os.File
	named    bool // the system would not remove the file while it is open
	upload   upload
}

func (s *s3Store) draft(_, name string) (draft, error) {
	return &s3Draft{s3Store: s, name: name, id: rand.Text(), crc: crc32.NewIEEE()}, nil
}

func (d *s3Draft) Write(data []byte) (int, error) {
	d.size += int64(len(data))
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
	d.abort()
	if d.file != nil {
		_ = d.file.Close()
	}
	if d.named {
		_ = os.Remove(d.file.Name())
	}
}

// A condition is what a write expects to find.
type condition struct{ ifMatch, ifNoneMatch *string }

var ifAbsent = condition{ifNoneMatch: new("*")}

// noConditions is the error for a server on which jobs cannot coordinate.
func noConditions(what string) error {
	return fmt.Errorf("the server %s, without which jobs could overwrite each other; write to a folder, and upload that with the store's own tool", what)
}

func (d *s3Draft) add() error {
	if !d.conditional.Load() || d.inParts() {
		return d.addWithCare()
	}
	return d.putIfAbsent()
}

func (d *s3Draft) putIfAbsent() error {
	err := d.put(ifAbsent)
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
	if err := d.putIfAbsent(); err != nil || d.inParts() { // an upload cannot be completed twice
		return err
	}
	switch _, err := d.send(ifAbsent); {
	case err == nil:
		return noConditions("ignores conditional writes (If-None-Match)")
	case !errors.Is(err, ErrChanged):
		return err
	}
	d.conditional.Store(true)
	return nil
}

// replace believes a failed condition only if the object has indeed changed.
// Ceph fails that of an ETag in quotes, which the standard and others require.
func (d *s3Draft) replace(old fs.FileInfo) error {
	if old == nil {
		return d.put(condition{})
	}
	version, usual := bare(VersionOf(old)), d.bareTags.Load()
	for _, bareTag := range []bool{usual, !usual} {
		tag := `"` + version + `"`
		if bareTag {
			tag = version
		}
		err := d.put(condition{ifMatch: &tag})
		if err == nil {
			d.bareTags.Store(bareTag)
			return nil
		}
		var now objectInfo
		if errors.Is(err, ErrChanged) {
			now, err = d.head(d.name)
		}
		if errors.Is(err, fs.ErrNotExist) || err == nil && bare(now.Version) != version {
			return ErrChanged
		} else if err != nil {
			return err
		}
	}
	return noConditions("refuses to replace an object that has not changed (If-Match)")
}

// put publishes the draft. If only an answer was lost, the next attempt fails its
// condition against the draft itself, or finds its parts gone, and that is success.
func (d *s3Draft) put(c condition) error {
	attempts, err := d.send(c)
	refusal, _ := errors.AsType[requestError](err)
	if attempts > 1 && (errors.Is(err, ErrChanged) || refusal.code == "NoSuchUpload") {
		found, headErr := d.headObject(d.name)
		if headErr == nil && found.Metadata[draftField] == d.id {
			return nil
		} else if oserr.Passing(headErr) {
			return headErr
		}
	}
	if c != (condition{}) && (refusal.status == http.StatusNotImplemented || refusal.code == "NotImplemented") {
		return noConditions(fmt.Sprintf("has no conditional writes (%d %s)", refusal.status, refusal.code))
	}
	return err
}

func (d *s3Draft) send(c condition) (attempts int, err error) {
	publish := d.putWhole
	if d.inParts() {
		if publish, err = d.complete, d.sendParts(); err != nil {
			return 0, err
		}
	}
	err = d.do(d.ctx, func(api *s3.Client) error {
		attempts++
		return publish(api, c)
	})
	return attempts, err
}

func (d *s3Draft) putWhole(api *s3.Client, c condition) error {
	_, err := api.PutObject(d.ctx, &s3.PutObjectInput{
		Bucket: &d.bucket, Key: new(d.key(d.name)), IfMatch: c.ifMatch, IfNoneMatch: c.ifNoneMatch, Metadata: d.metadata(),
		Body: io.NewSectionReader(d.content(), 0, d.size), ContentLength: &d.size,
		// Left to itself, the SDK sends a checksum in a trailer, which not every server understands.
		ChecksumCRC32: new(base64.StdEncoding.EncodeToString(d.crc.Sum(nil))),
	})
	return err
}

func (d *s3Draft) metadata() map[string]string { return map[string]string{draftField: d.id} }

func (d *s3Draft) content() io.ReaderAt {
	if d.file != nil {
		return d.file
	}
	return bytes.NewReader(d.memory)
}
