package bucket

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/base/ranged"
	"github.com/rqmf/rqmf/internal/base/reuse"
)

func isRefusal(err error) bool {
	failure, ok := errors.AsType[requestError](err)
	return ok && failure.status/100 == 4
}

func (s *s3Store) headObject(name string) (answer *s3.HeadObjectOutput, err error) {
	err = s.do(s.ctx, func(api *s3.Client) (err error) {
		answer, err = api.HeadObject(s.ctx, &s3.HeadObjectInput{Bucket: &s.bucket, Key: new(s.key(name))})
		return err
	})
	return answer, err
}

func (s *s3Store) head(name string) (objectInfo, error) {
	if s.key(name) == "" {
		return objectInfo{}, s.blame("open", name, errNotRegular)
	}
	answer, err := s.headObject(name)
	if isRefusal(err) {
		// The answer to a HEAD has no body in which to give the cause.
		if _, cause := s.ranges(name, 1, "").ReadAt(make([]byte, 1), 0); isRefusal(cause) {
			err = cause
		} else if !oserr.Passing(cause) || errors.Is(cause, ErrChanged) { // it has passed, as when credentials were renewed
			answer, err = s.headObject(name)
		}
	}
	if err != nil {
		return objectInfo{}, s.blame("open", name, err)
	}
	return objectInfo{
		Key: s.key(name), Bytes: aws.ToInt64(answer.ContentLength),
		Modified: aws.ToTime(answer.LastModified), Version: aws.ToString(answer.ETag),
	}, nil
}

func (s *s3Store) Open(name string) (Object, fs.FileInfo, error) {
	info, err := s.head(name)
	if err != nil {
		return nil, nil, err
	}
	return ranged.ReadAhead(s.ranges(name, info.Bytes, info.Version), info.Bytes), info, nil
}

func (s *s3Store) ReadFile(name string, buf []byte) ([]byte, error) {
	err := s.do(s.ctx, func(api *s3.Client) error {
		answer, err := api.GetObject(s.ctx, &s3.GetObjectInput{Bucket: &s.bucket, Key: new(s.key(name))})
		if err != nil {
			return err
		}
		defer answer.Body.Close()
		if answer.ContentLength == nil {
			return errors.New("the server did not give the object's length")
		}
		buf = reuse.Slice(buf, int(*answer.ContentLength))
		_, err = readBody(answer.Body, buf)
		return err
	})
	if err != nil {
		return nil, s.blame("read", name, err)
	}
	return buf, nil
}

// readBody fills buf, and reads on to the end, where the SDK compares checksums.
func readBody(body io.Reader, buf []byte) (int, error) {
	n, err := io.ReadFull(body, buf)
	if err == nil {
		_, err = io.Copy(io.Discard, body)
	}
	if err != nil {
		return n, cutError{fmt.Errorf("the answer broke off after %d of %d bytes: %w", n, len(buf), err)}
	}
	return n, nil
}

// bare returns an ETag without its quotes, or the mark that a proxy may put before them.
func bare(tag string) string { return strings.Trim(strings.TrimPrefix(tag, "W/"), `"`) }

// An s3Object reads one version of an object.
type s3Object struct {
	*s3Store
	name, version string
	size          int64
	ctx           context.Context
	cancel        context.CancelFunc
}

func (s *s3Store) ranges(name string, size int64, version string) Object {
	ctx, cancel := context.WithCancel(s.ctx)
	return &s3Object{s, name, version, size, ctx, cancel}
}

func (o *s3Object) Close() error {
	o.cancel()
	return nil
}

func (o *s3Object) ReadAt(buf []byte, offset int64) (int, error) {
	wanted, short := ranged.Within(buf, offset, o.size)
	if len(wanted) == 0 {
		return 0, short
	}
	done := 0
	err := o.do(o.ctx, func(api *s3.Client) error {
		n, err := o.get(api, wanted[done:], offset+int64(done))
		if o.version != "" && done+n < len(wanted) {
			done += n // the rest can only come from the same bytes
		}
		return err
	})
	if errors.Is(err, fs.ErrNotExist) && o.version != "" {
		err = ErrChanged
	}
	if err != nil {
		return 0, o.blame("read", o.name, err)
	}
	return len(wanted), short
}

func (o *s3Object) get(api *s3.Client, buf []byte, offset int64) (int, error) {
	span := fmt.Sprintf("%d-%d", offset, offset+int64(len(buf))-1)
	query := &s3.GetObjectInput{Bucket: &o.bucket, Key: new(o.key(o.name)), Range: new("bytes=" + span)}
	answer, err := api.GetObject(o.ctx, query)
	if statusOf(err) == http.StatusRequestedRangeNotSatisfiable {
		return 0, ErrChanged
	} else if err != nil {
		return 0, err
	}
	defer answer.Body.Close()
	if answer.ContentRange == nil { // the answer is the whole object
		length := aws.ToInt64(answer.ContentLength)
		answer.ContentRange = new(fmt.Sprintf("bytes 0-%d/%d", length-1, length))
	}
	switch got, size, _ := strings.Cut(*answer.ContentRange, "/"); {
	// The version is compared here, as servers disagree on the form of If-Match.
	case size != fmt.Sprint(o.size), o.version != "" && answer.ETag != nil && bare(*answer.ETag) != bare(o.version):
		return 0, ErrChanged
	case got != "bytes "+span:
		return 0, fmt.Errorf("the server was asked for bytes %s, and sent %s", span, got)
	}
	return readBody(answer.Body, buf)
}
