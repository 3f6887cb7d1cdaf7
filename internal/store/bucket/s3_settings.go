package bucket

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go/logging"
	"github.com/aws/smithy-go/middleware"
	smithyhttp "github.com/aws/smithy-go/transport/http"
	"gopkg.in/ini.v1"
)

const (
	// stallLimit ends a connection on which nothing moves in either direction.
	stallLimit      = time.Minute
	keptConnections = 256
)

func newClient(ctx context.Context) (*client, error) {
	// A timeout on reads alone would end a long upload, so watchedConn takes its place.
	transport := awshttp.NewBuildableClient().WithReadTimeout(0).WithTransportOptions(tuneTransport)
	load := func(ctx context.Context) (aws.Config, error) {
		return config.LoadDefaultConfig(ctx, config.WithLogger(logging.Nop{}), config.WithHTTPClient(transport))
	}
	cfg, err := load(ctx)
	if err != nil {
		return nil, fmt.Errorf("cannot read the AWS settings: %w", err)
	}
	style, err := addressingStyle()
	if err != nil {
		return nil, fmt.Errorf("cannot read the AWS settings: %w", err)
	}
	c := &client{attempts: cmp.Or(cfg.RetryMaxAttempts, defaultAttempts)}
	switch payer := os.Getenv("AWS_REQUEST_PAYER"); {
	case strings.EqualFold(payer, "requester"):
		c.pays = true
		cfg.APIOptions = append(cfg.APIOptions, smithyhttp.SetHeaderValue("X-Amz-Request-Payer", "requester"))
	case payer != "":
		return nil, fmt.Errorf("AWS_REQUEST_PAYER is %q; its only value is requester", payer)
	}
	if unsigned := strings.ToLower(os.Getenv("AWS_NO_SIGN_REQUEST")); unsigned != "true" && unsigned != "yes" && unsigned != "1" {
		c.keyring = &keyring{load: load}
	}
	c.api.Store(s3.NewFromConfig(cfg, signPlainly, func(o *s3.Options) {
		if o.Credentials = nil; c.keyring != nil {
			o.Credentials = c.keyring
		}
		c.endpoint = aws.ToString(o.BaseEndpoint)
		o.Region = cmp.Or(o.Region, "us-east-1")
		o.UsePathStyle = style == "path" || style == "auto" && c.endpoint != ""
		// The SDK's retries end when the headers arrive, and so miss a body that is cut.
		o.Retryer, o.RetryMaxAttempts = aws.NopRetryer{}, 0
	}))
	if endpoint, err := url.Parse(c.endpoint); err != nil || c.endpoint != "" && (endpoint.Host == "" || endpoint.User != nil) {
		return nil, errors.New("the S3 endpoint, as from AWS_ENDPOINT_URL, must have the form https://host:port, without keys")
	}
	return c, nil
}

// addressingStyle reads the profile's s3.addressing_style, which the AWS command line honours and the SDK for Go does not.
func addressingStyle() (string, error) {
	env, err := config.NewEnvConfig()
	if err != nil {
		return "", err
	}
	path, profile := cmp.Or(env.SharedConfigFile, config.DefaultSharedConfigFilename()), cmp.Or(env.SharedConfigProfile, "default")
	style := "auto"
	// The SDK has read the file before, and judged it. An error from here could quote a secret.
	file, err := ini.LoadSources(ini.LoadOptions{AllowNestedValues: true, SkipUnrecognizableLines: true, Loose: true}, path)
	if err != nil {
		return style, nil //nolint:nilerr // as above
	}
	for _, section := range file.Sections() {
		if name := strings.Join(strings.Fields(section.Name()), " "); name != "profile "+profile && (name != profile || name != "default") {
			continue
		}
		for _, line := range section.Key("s3").NestedValues() {
			if name, value, _ := strings.Cut(line, "="); strings.TrimSpace(name) == "addressing_style" {
				style = strings.TrimSpace(value)
			}
		}
	}
	if style != "auto" && style != "path" && style != "virtual" {
		return "", fmt.Errorf("addressing_style is %q in %s; choose auto, path or virtual", style, path)
	}
	return style, nil
}

// signPlainly adds Accept-Encoding after a request is signed. Google Cloud Storage,
// and some proxies, rewrite that header before they check the signature.
func signPlainly(o *s3.Options) {
	o.APIOptions = append(o.APIOptions, func(stack *middleware.Stack) error {
		_, _ = stack.Finalize.Remove("DisableAcceptEncodingGzip") // not every operation has it
		return nil
	})
	send := o.HTTPClient
	o.HTTPClient = smithyhttp.ClientDoFunc(func(r *http.Request) (*http.Response, error) {
		r.Header.Set("Accept-Encoding", "identity")
		return send.Do(r)
	})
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
