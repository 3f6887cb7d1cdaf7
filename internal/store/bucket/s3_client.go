package bucket

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net/http"
	"net/url"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/retry"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go"
	smithyhttp "github.com/aws/smithy-go/transport/http"

	"github.com/rqmf/rqmf/internal/base/oserr"
)

const (
	// The pauses between the default attempts add up to about 20 s.
	defaultAttempts = 12
	firstPause      = 50 * time.Millisecond
	longestPause    = 8 * time.Second
)

// A client sends the requests for one S3 bucket.
type client struct {
	api      atomic.Pointer[s3.Client] // replaced when S3 names the bucket's region
	keyring  *keyring                  // nil if requests are not signed
	attempts int
	endpoint string
	pays     bool // for its requests to a requester-pays bucket

	conditional atomic.Bool // the server was seen to honour a conditional write
	bareTags    atomic.Bool // it was seen to want an ETag without its quotes
}

// clients share credentials and connections among all that a process opens with the same settings.
var clients sync.Map

func clientFor(ctx context.Context, bucket string) (*client, error) {
	key := bucket + "\x00" + strings.Join(os.Environ(), "\x00")
	if known, ok := clients.Load(key); ok {
		return known.(*client), nil
	}
	c, err := newClient(ctx)
	if err != nil {
		return nil, oserr.AsPassing(err)
	}
	known, _ := clients.LoadOrStore(key, c)
	return known.(*client), nil
}

// do calls request until it succeeds or fails for good. Its error is
// [fs.ErrNotExist], [ErrChanged] for a condition that did not hold, or passing.
func (c *client) do(ctx context.Context, request func(api *s3.Client) error) error {
	for attempt := 1; ; attempt++ {
		api := c.api.Load()
		keys, err := c.keyring.Retrieve(ctx)
		if err == nil {
			err = request(api)
		}
		if err == nil {
			return nil
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if attempt <= c.attempts && (c.followRegion(api, err) || mayHaveExpired(err, keys) && c.keyring.renew(ctx, keys)) {
			continue
		}
		if attempt >= c.attempts || !worthRetrying(err) {
			return c.explain(err, attempt, keys)
		}
		select {
		case <-time.After(rand.N(min(firstPause<<min(attempt-1, 16), longestPause))):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// mayHaveExpired counts the answer to a HEAD, which has no body in which to give the cause.
func mayHaveExpired(err error, keys aws.Credentials) bool {
	return keys.SessionToken != "" && (hasExpired(err) || codeOf(err) == "BadRequest")
}

func hasExpired(err error) bool {
	return codeOf(err) == "ExpiredToken" || codeOf(err) == "TokenRefreshRequired"
}

// followRegion moves to the bucket's region, if a refusal names another than api's.
func (c *client) followRegion(api *s3.Client, err error) bool {
	response := responseOf(err)
	if response == nil {
		return false
	}
	region := response.Header.Get("X-Amz-Bucket-Region")
	if region == "" || region == api.Options().Region || response.StatusCode > http.StatusBadRequest {
		return false
	}
	c.api.Store(s3.New(api.Options(), func(o *s3.Options) { o.Region = region }))
	return true
}

// responseOf returns the answer that caused err, or nil if none came.
func responseOf(err error) *http.Response {
	if failure, ok := errors.AsType[*smithyhttp.ResponseError](err); ok && failure.Response != nil &&
		failure.Response.Response != nil && failure.Response.StatusCode != 0 {
		return failure.Response.Response
	}
	return nil
}

func statusOf(err error) int {
	if response := responseOf(err); response != nil {
		return response.StatusCode
	}
	return 0
}

func codeOf(err error) string {
	if refusal, ok := errors.AsType[smithy.APIError](err); ok {
		return refusal.ErrorCode()
	}
	return ""
}

// A cutError says that a body did not arrive whole.
type cutError struct{ error }

func worthRetrying(err error) bool {
	if missing, ok := errors.AsType[keysError](err); ok {
		return missing.renewing
	}
	switch status := statusOf(err); {
	case status == http.StatusNotImplemented:
		return false
	case status >= http.StatusInternalServerError, status == http.StatusTooManyRequests, status == http.StatusRequestTimeout:
		return true // proxies have codes of their own, such as Cloudflare's 520 and 524
	}
	_, cut := errors.AsType[cutError](err)
	_, garbled := errors.AsType[*smithy.DeserializationError](err) // a listing or a refusal that was cut
	code := codeOf(err)
	return cut || garbled || hasExpired(err) || code == "ConditionalRequestConflict" || code == "BadDigest" ||
		retry.IsErrorRetryables(retry.DefaultRetryables).IsErrorRetryable(err).Bool()
}

// A requestError is a failed request in few words. It wraps nothing, so that a
// cut body cannot be mistaken for a cut file.
type requestError struct {
	text, code string
	status     int
}

func (e requestError) Error() string { return e.text }

func (c *client) explain(err error, attempts int, keys aws.Credentials) error {
	status, text := statusOf(err), err.Error()
	switch code := codeOf(err); {
	case status == http.StatusPreconditionFailed || errors.Is(err, ErrChanged):
		return ErrChanged
	case code == "NoSuchKey" || code == "NotFound":
		return fs.ErrNotExist
	}
	if missing, ok := errors.AsType[keysError](err); ok {
		text, status = missing.Error(), 0
	} else if refusal, ok := errors.AsType[smithy.APIError](err); ok {
		text = fmt.Sprintf("the server answered %d %s", status, refusal.ErrorCode())
		if message := refusal.ErrorMessage(); message != "" && message != http.StatusText(status) {
			text += ": " + strings.TrimSuffix(message, ".")
		}
	} else if status >= http.StatusBadRequest {
		text = fmt.Sprintf("the server answered %d", status)
	} else if unsent, ok := errors.AsType[*url.Error](err); ok {
		text = "no answer from the server: " + unsent.Err.Error()
	}
	for _, secret := range []string{keys.SecretAccessKey, keys.SessionToken} {
		if secret != "" {
			text = strings.ReplaceAll(text, secret, "***")
		}
	}
	if attempts > 1 {
		text += fmt.Sprintf(" (tried %d times)", attempts)
	}
	switch {
	case hasExpired(err):
		text += "; renew the AWS credentials"
	case codeOf(err) == "AccessDenied" && !c.pays:
		text += "; if the bucket is requester-pays, set AWS_REQUEST_PAYER=requester"
	}
	return oserr.AsPassing(requestError{text, codeOf(err), status})
}
