package bucket

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/retry"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials/processcreds"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go"
	"github.com/aws/smithy-go/logging"
	smithyhttp "github.com/aws/smithy-go/transport/http"

	"github.com/rqmf/rqmf/internal/base/oserr"
)

const (
	// The pauses between the default attempts add up to about 20 s.
	defaultAttempts = 12
	firstPause      = 50 * time.Millisecond
	longestPause    = 8 * time.Second
	// stallLimit ends a connection on which nothing moves in either direction.
	stallLimit      = time.Minute
	keptConnections = 256
)

// A client sends the requests for one S3 bucket.
type client struct {
	api         atomic.Pointer[s3.Client] // replaced when S3 names the bucket's region
	credentials aws.CredentialsProvider   // nil if requests are not signed
	attempts    int
	endpoint    string
	conditional atomic.Bool // the server was seen to honour a conditional write
}

// clients share credentials and connections among all that a process opens with the same settings.
var clients sync.Map

func clientFor(ctx context.Context, bucket string) (*client, error) {
	key := bucket + "\x00" + strings.Join(os.Environ(), "\x00")
	if known, ok := clients.Load(key); ok {
		return known.(*client), nil
	}
	// A timeout on reads alone would end a long upload, so watchedConn takes its place.
	transport := awshttp.NewBuildableClient().WithReadTimeout(0).WithTransportOptions(tuneTransport)
	cfg, err := config.LoadDefaultConfig(ctx, config.WithLogger(logging.Nop{}), config.WithHTTPClient(transport))
	if err != nil {
		return nil, oserr.AsPassing(fmt.Errorf("cannot read the AWS settings: %w", err))
	}
	if unsigned := strings.ToLower(os.Getenv("AWS_NO_SIGN_REQUEST")); unsigned == "true" || unsigned == "yes" || unsigned == "1" {
		cfg.Credentials = nil
	}
	c := &client{credentials: cfg.Credentials, attempts: cmp.Or(cfg.RetryMaxAttempts, defaultAttempts)}
	c.api.Store(s3.NewFromConfig(cfg, func(o *s3.Options) {
		c.endpoint = aws.ToString(o.BaseEndpoint)
		o.Region = cmp.Or(o.Region, "us-east-1")
		o.UsePathStyle = c.endpoint != ""
		// The SDK's retries end when the headers arrive, and so miss a body that is cut.
		o.Retryer, o.RetryMaxAttempts = aws.NopRetryer{}, 0
	}))
	if endpoint, err := url.Parse(c.endpoint); err != nil || c.endpoint != "" && (endpoint.Host == "" || endpoint.User != nil) {
		return nil, oserr.AsPassing(errors.New("the S3 endpoint, as from AWS_ENDPOINT_URL, must have the form https://host:port, without keys"))
	}
	known, _ := clients.LoadOrStore(key, c)
	return known.(*client), nil
}

func tuneTransport(t *http.Transport) {
	t.MaxIdleConns, t.MaxIdleConnsPerHost = keptConnections, keptConnections
	dial := t.DialContext
	t.DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := dial(ctx, network, address)
		if err != nil {
			return nil, err
		}
		return watchedConn{conn}, nil
	}
}

type watchedConn struct{ net.Conn }

func (c watchedConn) Read(p []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(stallLimit)) // fails only if it is closed
	return c.Conn.Read(p)
}

func (c watchedConn) Write(p []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(stallLimit))
	return c.Conn.Write(p)
}

// do calls request until it succeeds or fails for good. Its error is
// [fs.ErrNotExist], [ErrChanged] for a condition that did not hold, or passing.
func (c *client) do(ctx context.Context, request func(api *s3.Client) error) error {
	for attempt := 1; ; attempt++ {
		keys, err := c.keys(ctx)
		if err != nil {
			return cmp.Or(ctx.Err(), oserr.AsPassing(err))
		}
		api := c.api.Load()
		if err = request(api); err == nil {
			return nil
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if c.followRegion(api, err) && attempt <= c.attempts {
			continue
		}
		if attempt >= c.attempts || !worthRetrying(err) {
			return explain(err, attempt, keys)
		}
		select {
		case <-time.After(rand.N(min(firstPause<<min(attempt-1, 16), longestPause))):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// keys returns the credentials, which the SDK keeps until they expire.
func (c *client) keys(ctx context.Context) (aws.Credentials, error) {
	if c.credentials == nil {
		return aws.Credentials{}, nil
	}
	keys, err := c.credentials.Retrieve(ctx)
	if _, fromProcess := errors.AsType[*processcreds.ProviderError](err); fromProcess {
		// The SDK's error quotes what the program printed.
		return keys, errors.New("the credential_process of the AWS profile failed, or did not print credentials")
	} else if err != nil {
		return keys, fmt.Errorf("found no AWS credentials (%s); set AWS_PROFILE or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, "+
			"or AWS_NO_SIGN_REQUEST=true for a public bucket", err.Error())
	}
	return keys, nil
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
	_, cut := errors.AsType[cutError](err)
	_, garbled := errors.AsType[*smithy.DeserializationError](err) // a listing or a refusal that was cut
	code := codeOf(err)
	return cut || garbled || statusOf(err) == http.StatusTooManyRequests || code == "ConditionalRequestConflict" || code == "BadDigest" ||
		retry.IsErrorRetryables(retry.DefaultRetryables).IsErrorRetryable(err).Bool()
}

// A requestError is a failed request in few words. It wraps nothing, so that a
// cut body cannot be mistaken for a cut file.
type requestError struct {
	text   string
	status int
}

func (e requestError) Error() string { return e.text }

func explain(err error, attempts int, keys aws.Credentials) error {
	status, text := statusOf(err), err.Error()
	switch code := codeOf(err); {
	case status == http.StatusPreconditionFailed || errors.Is(err, ErrChanged):
		return ErrChanged
	case code == "NoSuchKey" || code == "NotFound":
		return fs.ErrNotExist
	}
	if refusal, ok := errors.AsType[smithy.APIError](err); ok {
		text = fmt.Sprintf("the server answered %d %s", status, refusal.ErrorCode())
		if message := refusal.ErrorMessage(); message != "" && message != http.StatusText(status) {
			text += ": " + strings.TrimSuffix(message, ".")
		}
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
	return oserr.AsPassing(requestError{text, status})
}
