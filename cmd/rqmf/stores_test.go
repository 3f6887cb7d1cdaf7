package main

import (
	"bytes"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/rqmf/rqmf/batch"
	"github.com/rqmf/rqmf/internal/fixtures/s3test"
)

func TestAShardIsMendedOnCeph(t *testing.T) {
	amongPhotos(t)
	store := s3test.Imitate(t, s3test.Ceph)
	const shard = "out/shard-000000.tar"
	rqmf(t, "compress in -o s3://test/out").exits(exitDone)
	sound := store.Get(shard)
	store.Set(shard, sound[:len(sound)/2])
	if rqmf(t, "compress in -o s3://test/out").exits(exitDone); !bytes.Equal(store.Get(shard), sound) {
		t.Error("the shard was not mended")
	}
}

func TestKeysWithEmptyPartsAndDots(t *testing.T) {
	amongPhotos(t)
	store, photo := s3test.Imitate(t, s3test.Pass), contentOf(t, "in/cats/a.png")
	for _, key := range []string{"in//cats/a.png", "in/cats//b.png", "in/./dogs/c.png", "in/dogs/./d.png", "in/dogs//.hidden.png"} {
		store.Set(key, photo)
	}
	store.Set("in/cats/./b.txt", []byte("a cat"))
	rqmf(t, "compress s3://test/in// -o out --json").exits(exitDone).prints(`"images":4`)
	rqmf(t, "info out").prints("2: cats, dogs")
	rqmf(t, "decompress out -o back").exits(exitDone)
	wantFiles(t, "back", "cats/a.png cats/b.png cats/b.txt dogs/c.png dogs/d.png")
	store.Set("in/cats/b.png", photo)
	rqmf(t, "compress s3://test/in -o both").exits(exitFailed, "cats//b.png", "rename one")

	rqmf(t, "compress in/cats/a.png -o a.rqmf").exits(exitDone)
	store.Set("loose/cats//a.rqmf", contentOf(t, "a.rqmf"))
	store.Set("loose/./dogs/b.rqmf", contentOf(t, "a.rqmf"))
	rqmf(t, "compress s3://test/loose -o copy").exits(exitDone)
	rqmf(t, "info copy --list").prints("cats/a.", "\ndogs/b.")
}

func TestWhatArrivesDamagedIsNotKept(t *testing.T) {
	amongPhotos(t)
	putFile(t, "in/notes.md", []byte("kept"))
	var mu sync.Mutex
	var spoilt map[string]bool // the first answer for each object is, once this is set
	store := s3test.Imitate(t, func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		answer, object := httptest.NewRecorder(), r.URL.Path
		server.ServeHTTP(answer, r)
		mu.Lock()
		defer mu.Unlock()
		if body := answer.Body.Bytes(); spoilt != nil && !spoilt[object] && answer.Code == http.StatusPartialContent {
			if image := bytes.Index(body, []byte("RQMF")); image >= 0 || !strings.Contains(object, ".tar") {
				spoilt[object], body[image+1] = true, ^body[image+1]
			}
		}
		maps.Copy(w.Header(), answer.Header())
		w.WriteHeader(answer.Code)
		_, _ = answer.Body.WriteTo(w)
	})
	for _, layout := range []string{"shards", "files"} {
		spoilt = nil
		rqmf(t, "compress in --keep notes.md -o s3://test/"+layout+" --layout "+layout).exits(exitDone)
		spoilt = map[string]bool{}
		d, err := batch.Open("s3://test/" + layout)
		mustSucceed(t, err)
		defer d.Close()
		epoch := func() int64 {
			before := store.Requests.Load()
			for i := range d.Len() {
				_, err := d.Bytes(i)
				mustSucceed(t, err)
			}
			_, err := d.File("notes.md")
			mustSucceed(t, err)
			return store.Requests.Load() - before
		}
		if epoch(); epoch() > 0 || len(spoilt) < 3 {
			t.Errorf("%s: the cache was not mended, after %d spoilt answers", layout, len(spoilt))
		}
	}
}
