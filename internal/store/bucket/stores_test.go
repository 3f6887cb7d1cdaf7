package bucket

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/rqmf/rqmf/internal/fixtures/s3test"
)

const imitated = "s3://" + s3test.Bucket

func TestImitatedStoresPassTheSuite(t *testing.T) {
	for name, store := range map[string]s3test.Handler{"strict": s3test.Pass, "Ceph": s3test.Ceph, "requester pays": s3test.RequesterPays} {
		t.Run(name, func(t *testing.T) {
			runSuite(t, func(t *testing.T) string {
				s3test.Imitate(t, store)
				t.Setenv("AWS_REQUEST_PAYER", "requester")
				return imitated + "/out"
			})
		})
	}
}

func replace(t *testing.T, b *Bucket, data []byte) error {
	t.Helper()
	old, err := b.Stat("x")
	check(t, err)
	return newDraft(t, b, "x", data).Replace(old)
}

func TestAFailedConditionIsBelievedOnlyIfTheObjectChanged(t *testing.T) {
	var writes atomic.Int64
	var refuseAll atomic.Bool
	s3test.Imitate(t, func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.Method == http.MethodPut {
			if writes.Add(1); refuseAll.Load() {
				r.Header.Set("If-Match", "never")
			}
		}
		s3test.Ceph(w, r, server)
	}).Set("x", []byte("0"))
	b := open(t, imitated, Options{})
	check(t, replace(t, b, []byte("1")))
	if check(t, replace(t, b, []byte("2"))); writes.Load() != 3 {
		t.Errorf("two replacements took %d writes, and only the first should try both forms", writes.Load())
	}
	refuseAll.Store(true)
	err := replace(t, b, []byte("3"))
	if wantError(t, err, "If-Match", "write to a folder"); errors.Is(err, ErrChanged) {
		t.Error("the caller would look again, for ever")
	}
}

func TestStoresWithoutConditionsAreReadAndNotWritten(t *testing.T) {
	for name, store := range map[string]s3test.Handler{"Google": s3test.Google, "Backblaze": s3test.Backblaze} {
		t.Run(name, func(t *testing.T) {
			s3test.Imitate(t, store).Set("x", noise(9000, 1))
			b := open(t, imitated, Options{})
			if wantSameReads(t, b, "x", noise(9000, 1)); len(walk(t, b, ".")) != 1 {
				t.Error("the listing is wrong")
			}
			wantError(t, newDraft(t, b, "y", nil).Add(), imitated+"/y", "conditional writes", "write to a folder")
		})
	}
}

func TestARefusalNamesRequesterPays(t *testing.T) {
	s3test.Imitate(t, s3test.RequesterPays)
	_, err := Stat(t.Context(), imitated+"/x")
	wantPassing(t, err, "AccessDenied", "AWS_REQUEST_PAYER=requester")
}

func TestEveryFailureOfAServerIsTriedAgain(t *testing.T) {
	for _, status := range []int{408, 507, 520, 522, 524} {
		var count atomic.Int64
		s3test.Imitate(t, func(w http.ResponseWriter, r *http.Request, server http.Handler) {
			if count.Add(1)%2 == 1 {
				s3test.Cloudflare(status)(w, r, server)
			} else {
				server.ServeHTTP(w, r)
			}
		})
		b := open(t, imitated, Options{})
		put(t, b, "x", []byte("1"))
		wantContent(t, b, "x", []byte("1"))
	}
}

func writeSettings(t *testing.T, variable, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "settings")
	check(t, os.WriteFile(path, []byte(text), 0o600))
	t.Setenv(variable, path)
	return path
}

func TestAddressingStyle(t *testing.T) {
	const host = "store.invalid"
	var asked atomic.Value
	s3test.Imitate(t, func(w http.ResponseWriter, r *http.Request, _ http.Handler) {
		asked.Store(r.Host + r.URL.Path)
		w.WriteHeader(http.StatusNotFound)
	})
	server := strings.TrimPrefix(os.Getenv("AWS_ENDPOINT_URL"), "http://")
	toServer := &http.Transport{DialContext: func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, server)
	}}
	defer toServer.CloseIdleConnections()
	t.Setenv("AWS_ENDPOINT_URL", "http://"+host)
	writeSettings(t, "AWS_CONFIG_FILE", "[default]\ns3 =\n  max_queue_size = 5\n  addressing_style = virtual\nregion = x-1\n"+
		"[profile plain]\nregion = x-1\n[profile hosted]\r\ns3 =\r\n\taddressing_style=virtual\r\n[profile odd]\ns3 =\n  addressing_style = host\n")
	for profile, want := range map[string]string{"": "test." + host + "/x", "hosted": "test." + host + "/x", "plain": host + "/test/x"} {
		t.Setenv("AWS_PROFILE", profile)
		store := open(t, imitated, Options{}).store.(*s3Store)
		store.api.Store(s3.New(store.api.Load().Options(), func(o *s3.Options) { o.HTTPClient = &http.Client{Transport: toServer} }))
		if _, err := store.head("x"); !errors.Is(err, fs.ErrNotExist) || asked.Load() != want {
			t.Errorf("the profile %q asked for %v (%v), want %s", profile, asked.Load(), err, want)
		}
	}
	t.Setenv("AWS_PROFILE", "odd")
	_, err := Open(t.Context(), imitated, Options{})
	wantError(t, err, "addressing_style", "auto, path or virtual")
}

// acceptOnly stands for a server on which every token but one has expired. It returns the count of its refusals.
func acceptOnly(t *testing.T, token *atomic.Value) *atomic.Int64 {
	var refusals atomic.Int64
	s3test.Imitate(t, func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.Header.Get("X-Amz-Security-Token") == token.Load() {
			server.ServeHTTP(w, r)
			return
		}
		refusals.Add(1)
		s3test.Refuse(http.StatusBadRequest, "ExpiredToken", "The provided token has expired.")(w, r, server)
	}).Set("x", []byte("1"))
	t.Setenv("AWS_ACCESS_KEY_ID", "")
	return &refusals
}

func TestCredentialsThatAnotherProgramRenews(t *testing.T) {
	var token atomic.Value
	acceptOnly(t, &token)
	t.Setenv("AWS_MAX_ATTEMPTS", "2")
	path := writeSettings(t, "AWS_SHARED_CREDENTIALS_FILE", "")
	b := open(t, imitated, Options{})
	for i, verb := range []func(){
		func() { wantContent(t, b, "x", []byte("1")) },
		func() { wantContent(t, b, "x", []byte("1")) },
		func() { check(t, replace(t, b, []byte("2"))) },
		func() { put(t, b, "y", nil) },
	} {
		token.Store(fmt.Sprint("token", i))
		check(t, os.WriteFile(path, fmt.Append(nil, "[default]\naws_access_key_id=a\naws_secret_access_key=secret\naws_session_token=", token.Load()), 0o600))
		verb()
	}
	token.Store("none")
	_, err := b.Stat("x")
	wantPassing(t, err, "ExpiredToken", "renew the AWS credentials")
}

func TestCredentialsAreRenewedBeforeTheyExpire(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the credential_process is cat")
	}
	var token atomic.Value
	refusals := acceptOnly(t, &token)
	path := filepath.Join(t.TempDir(), "keys.json")
	writeSettings(t, "AWS_CONFIG_FILE", "[default]\ncredential_process = cat "+path+"\n")
	issue := func(name string) {
		token.Store(name)
		check(t, os.WriteFile(path, fmt.Appendf(nil, `{"Version":1,"AccessKeyId":"a","SecretAccessKey":"secret","SessionToken":%q,"Expiration":%q}`,
			name, time.Now().Add(time.Hour).Format(time.RFC3339)), 0o600))
	}
	issue("first")
	b := open(t, imitated, Options{})
	wantContent(t, b, "x", []byte("1"))
	keys := b.store.(*s3Store).keyring
	if early := keys.keys.Expires.Sub(keys.renewAt); early != renewBefore {
		t.Errorf("they would be renewed %v before their end", early)
	}
	check(t, os.Remove(path)) // a renewal that fails costs nothing while the old ones last
	keys.renewAt = time.Now()
	wantContent(t, b, "x", []byte("1"))
	issue("second")
	keys.renewAt = time.Now()
	if wantContent(t, b, "x", []byte("1")); refusals.Load() > 0 {
		t.Errorf("%d requests were refused", refusals.Load())
	}
}

func sendInParts(t *testing.T, part int64) {
	most, least := mostInOneRequest, leastPart
	t.Cleanup(func() { mostInOneRequest, leastPart = most, least })
	mostInOneRequest, leastPart = part, part
}

func testParts(t *testing.T, b *Bucket, size int) {
	t.Helper()
	first, rival := newDraft(t, b, "x", noise(size, 1)), newDraft(t, b, "x", noise(size, 2))
	check(t, first.Add())
	wantContent(t, b, "x", noise(size, 1))
	old, err := b.Stat("x")
	check(t, err)
	check(t, replace(t, b, noise(size, 3)))
	if addErr, replaceErr := rival.Add(), rival.Replace(old); !errors.Is(addErr, fs.ErrExist) || !errors.Is(replaceErr, ErrChanged) {
		t.Errorf("a rival got %v and %v", addErr, replaceErr)
	}
	rival.Discard()
	wantContent(t, b, "x", noise(size, 3))
}

func TestALargeObjectGoesInParts(t *testing.T) {
	const limit = 1000
	sendInParts(t, limit)
	var completions atomic.Int64
	store := s3test.Imitate(t, func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		switch {
		case r.Method == http.MethodPut && r.ContentLength > limit:
			s3test.Refuse(http.StatusBadRequest, "EntityTooLarge", "")(w, r, server)
		case r.Method == http.MethodPost && r.URL.Query().Has("uploadId") && completions.Add(1) == 1:
			s3test.LoseAnswer(w, r, server)
		default:
			s3test.Ceph(w, r, server)
		}
	})
	if testParts(t, open(t, imitated, Options{}), 5*limit+1); store.Unfinished() > 0 || !bytes.Equal(store.Get("x"), noise(5*limit+1, 3)) {
		t.Errorf("%d uploads were left unfinished", store.Unfinished())
	}
}

func TestAnInterruptLeavesNoParts(t *testing.T) {
	sendInParts(t, 1000)
	ctx, cancel := context.WithCancel(t.Context())
	store := s3test.Imitate(t, func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.Method == http.MethodPut {
			cancel()
		}
		server.ServeHTTP(w, r)
	})
	b, err := Open(ctx, imitated, Options{})
	check(t, err)
	if err := b.Put("test", "x", noise(9000, 1), nil); !errors.Is(err, context.Canceled) || store.Unfinished() > 0 {
		t.Errorf("got %v, and %d unfinished uploads", err, store.Unfinished())
	}
}
