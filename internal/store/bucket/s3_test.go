package bucket

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/fixtures/s3test"
)

var s3Tests = map[string]func(*testing.T){
	"paged listing": testPagedListing, "each fault at each request": testEachFault, "lasting faults": testLastingFaults,
	"refusals": testRefusals, "secrets": testSecrets, "ignored conditions": testIgnoredConditions,
	"another region": testAnotherRegion, "read-ahead": testReadAhead, "interrupt": testInterrupt, "parts": testRealParts,
}

func testRealParts(t *testing.T) {
	const least = 5 << 20 // that S3 takes
	sendInParts(t, least)
	if testParts(t, open(t, s3test.URL(t), Options{}), least+1000); s3test.UnfinishedUploads(t) > 0 {
		t.Error("an upload was left unfinished")
	}
}

func testPagedListing(t *testing.T) {
	url, objects := s3test.URL(t), map[string][]byte{}
	for i := range 1005 {
		objects[strconv.Itoa(i)] = nil
	}
	s3test.Put(t, url, objects)
	b := open(t, url, Options{})
	entries, err := b.ReadDir(".")
	if check(t, err); len(entries) != len(objects) || len(walk(t, b, ".")) != len(objects) {
		t.Errorf("listed %d of %d", len(entries), len(objects))
	}
}

func testEachFault(t *testing.T) {
	for name, fault := range s3test.Faults {
		t.Run(name, func(t *testing.T) {
			var count atomic.Int64
			s3test.Proxy(t, func(w http.ResponseWriter, r *http.Request, server http.Handler) {
				if count.Add(1)%2 == 1 {
					fault(w, r, server)
				} else {
					server.ServeHTTP(w, r)
				}
			})
			b := open(t, s3test.URL(t), Options{})
			check(t, newDraft(t, b, "x", noise(9000, 1)).Add())
			old, err := b.Stat("x")
			check(t, err)
			check(t, newDraft(t, b, "x", noise(9000, 2)).Replace(old))
			wantContent(t, b, "x", noise(9000, 2))
			if wantSameReads(t, b, "x", noise(9000, 2)); len(walk(t, b, ".")) != 1 {
				t.Error("the listing is wrong")
			}
		})
	}
}

// failures tries every verb on the object x, which has 9000 bytes.
func failures(t *testing.T, b *Bucket) []error {
	_, readErr := b.ReadFile("x", nil)
	_, rangeErr := b.Ranges("x", 9000, "").ReadAt(make([]byte, 100), 0)
	_, statErr := b.Stat("x")
	_, _, openErr := b.Open("x")
	_, existsErr := b.Exists("x")
	_, listErr := b.ReadDir("x")
	return []error{readErr, rangeErr, listErr, statErr, openErr, existsErr, newDraft(t, b, "x", nil).Add()}
}

func wantPassing(t *testing.T, err error, parts ...string) {
	t.Helper()
	wantError(t, err, parts...)
	if !oserr.Passing(err) || errors.Is(err, fs.ErrNotExist) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) {
		t.Errorf("%v could be taken for damage", err)
	}
}

func testLastingFaults(t *testing.T) {
	url := s3test.URL(t)
	s3test.Put(t, url, map[string][]byte{"x": noise(9000, 1)})
	t.Setenv("AWS_MAX_ATTEMPTS", "2")
	for name, fault := range s3test.Faults {
		t.Run(name, func(t *testing.T) {
			s3test.Proxy(t, fault)
			errs := failures(t, open(t, url, Options{}))
			if name == "cut body" {
				errs = errs[:3] // the other answers have none
			}
			for _, err := range errs {
				wantPassing(t, err, url+"/x", "tried 2 times")
			}
		})
	}
}

func testRefusals(t *testing.T) {
	url := s3test.URL(t)
	s3test.Put(t, url, map[string][]byte{"x": noise(9000, 1)})
	_, err := Stat(t.Context(), "s3://no-such-bucket/x")
	wantPassing(t, err, "s3://no-such-bucket/x", "NoSuchBucket")

	t.Setenv("AWS_SECRET_ACCESS_KEY", "wrong-secret")
	for _, err := range failures(t, open(t, url, Options{})) {
		if wantPassing(t, err, url+"/x", "403 SignatureDoesNotMatch"); strings.Contains(err.Error(), "tried") {
			t.Errorf("a refusal was tried again: %v", err)
		}
	}
	t.Setenv("AWS_SECRET_ACCESS_KEY", "")
	t.Setenv("AWS_ACCESS_KEY_ID", "")
	_, err = Stat(t.Context(), url)
	wantPassing(t, err, url, "no AWS credentials", "AWS_NO_SIGN_REQUEST")

	t.Setenv("AWS_NO_SIGN_REQUEST", "true")
	_, err = Stat(t.Context(), url)
	wantPassing(t, err, url, "AccessDenied")
}

func testSecrets(t *testing.T) {
	url := s3test.URL(t)
	t.Setenv("AWS_SESSION_TOKEN", "dummy-token")
	s3test.Proxy(t, s3test.Refuse(http.StatusBadRequest, "InvalidToken", "dummy-token does not fit "+s3test.Secret))
	errs := failures(t, open(t, url, Options{}))

	settings := filepath.Join(t.TempDir(), "config")
	check(t, os.WriteFile(settings, []byte("[default]\ncredential_process = echo "+s3test.Secret+"\n"), 0o600))
	t.Setenv("AWS_CONFIG_FILE", settings)
	t.Setenv("AWS_ACCESS_KEY_ID", "")
	_, err := Stat(t.Context(), url)
	wantError(t, err, "credential_process")
	for _, err := range append(errs, err) {
		if wantPassing(t, err, url); strings.Contains(err.Error(), "dummy-") {
			t.Errorf("a secret is shown: %v", err)
		}
	}
}

func testIgnoredConditions(t *testing.T) {
	url := s3test.URL(t)
	s3test.Put(t, url, map[string][]byte{"mine": []byte("mine")})
	var puts atomic.Int64
	s3test.Proxy(t, func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.Method == http.MethodPut {
			puts.Add(1) // and it succeeds, whatever its conditions
		} else {
			server.ServeHTTP(w, r)
		}
	})
	b := open(t, url, Options{})
	if err := newDraft(t, b, "mine", nil).Add(); !errors.Is(err, fs.ErrExist) || puts.Load() > 0 {
		t.Errorf("got %v after %d writes", err, puts.Load())
	}
	wantError(t, newDraft(t, b, "x", nil).Add(), url+"/x", "ignores conditional writes")
}

func testAnotherRegion(t *testing.T) {
	s3test.Proxy(t, func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if strings.Contains(r.Header.Get("Authorization"), "/eu-north-1/") {
			server.ServeHTTP(w, r)
			return
		}
		w.Header().Set("X-Amz-Bucket-Region", "eu-north-1")
		s3test.Refuse(http.StatusMovedPermanently, "PermanentRedirect", "")(w, r, server)
	})
	testPut(t, open(t, s3test.URL(t), Options{}))
}

func testReadAhead(t *testing.T) {
	const blocks = 6
	url := s3test.URL(t)
	s3test.Put(t, url, map[string][]byte{"x": noise(blocks<<20, 1)})
	requests := s3test.Proxy(t, s3test.Pass)
	object, info, err := open(t, url, Options{}).Open("x")
	check(t, err)
	defer object.Close()
	for offset := int64(0); offset < info.Size(); offset += 20_000 {
		_, err := object.ReadAt(make([]byte, 512), offset)
		check(t, err)
	}
	if got := requests.Load(); got > 3+blocks {
		t.Errorf("%d requests for %d blocks", got, blocks)
	}
}

func testInterrupt(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	s3test.Proxy(t, func(_ http.ResponseWriter, r *http.Request, _ http.Handler) {
		cancel()
		<-r.Context().Done()
	})
	if _, err := Stat(ctx, s3test.URL(t)); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
