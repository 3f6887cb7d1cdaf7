package bucket

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials/processcreds"
)

// renewBefore is how long before their end credentials are renewed, unless that is over half of their life.
const renewBefore = 5 * time.Minute

// A keyring holds the current credentials. The SDK's own cache uses them to their
// last moment, and never reads again a file in which another program renews them.
type keyring struct {
	load func(context.Context) (aws.Config, error)

	mu       sync.Mutex
	keys     aws.Credentials
	renewAt  time.Time // zero if they have no known end
	soughtAt time.Time // when the latest search ended
	failure  error     // of that search
}

// A keysError says that there are no credentials.
type keysError struct {
	error
	renewing bool // there were some before, so it may pass
}

// Retrieve keeps to the old credentials while they last, if renewing them fails.
func (k *keyring) Retrieve(ctx context.Context) (aws.Credentials, error) {
	if k == nil {
		return aws.Credentials{}, nil
	}
	asked := time.Now()
	k.mu.Lock()
	defer k.mu.Unlock()
	had := k.keys.HasKeys()
	if had && (k.renewAt.IsZero() || time.Now().Before(k.renewAt)) {
		return k.keys, nil
	}
	if !k.soughtAt.After(asked) { // or else this call has waited for another's search, which may be slow
		var keys aws.Credentials
		if keys, k.failure = k.find(ctx); k.failure == nil {
			k.keys = keys
		} else if ctx.Err() != nil {
			return keys, ctx.Err()
		}
		k.soughtAt = time.Now()
	}
	if k.failure != nil && (!had || k.keys.Expired()) {
		return aws.Credentials{}, keysError{k.failure, had}
	}
	if k.renewAt = (time.Time{}); k.keys.CanExpire {
		k.renewAt = k.keys.Expires.Add(-min(time.Until(k.keys.Expires)/2, renewBefore))
	}
	return k.keys, nil
}

func (k *keyring) find(ctx context.Context) (keys aws.Credentials, err error) {
	cfg, err := k.load(ctx)
	if err == nil {
		keys, err = cfg.Credentials.Retrieve(ctx)
	}
	if _, fromProcess := errors.AsType[*processcreds.ProviderError](err); fromProcess {
		// The SDK's error quotes what the program printed.
		return keys, errors.New("the credential_process of the AWS profile failed, or did not print credentials")
	} else if err != nil {
		return keys, fmt.Errorf("found no AWS credentials (%s); set AWS_PROFILE or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, "+
			"or AWS_NO_SIGN_REQUEST=true for a public bucket", err.Error())
	}
	return keys, nil
}

// renew looks for credentials in place of those that the server refused, and reports whether there are others now.
func (k *keyring) renew(ctx context.Context, refused aws.Credentials) bool {
	k.mu.Lock()
	if k.keys.SessionToken == refused.SessionToken {
		k.renewAt = time.Now()
	}
	k.mu.Unlock()
	keys, err := k.Retrieve(ctx)
	return err == nil && keys.SessionToken != refused.SessionToken
}
