package batch

import (
	"bytes"
	"net/http"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/s3test"
)

// damagedInS3 returns a job whose only shard has a damaged image, and the sound shard.
func damagedInS3(t *testing.T, handle s3test.Handler) (job *Job, store *s3test.Imitation, sound []byte) {
	t.Helper()
	store = s3test.Imitate(t, handle)
	job = newJob(t, putPhotos(t, t.TempDir(), "a.jpg", "b.jpg", "c.jpg"), Shards)
	snapshot{"a.txt": string(make([]byte, 4<<20)), "c.txt": string(make([]byte, 4<<20))}.plant(t, job.Inputs[0])
	job.Output = "s3://test/out"
	mustRun(t, job)
	sound = store.Get("out/shard-000000.tar")
	store.Set("out/shard-000000.tar", bytes.Replace(sound, []byte("b.rqmf"), []byte("B.rqmf"), 1))
	store.Sent.Store(0)
	return job, store, sound
}

func TestAMendReadsItsShardOnce(t *testing.T) {
	for memory, reads := range map[int64]float64{0: 1, 1e6: 2} { // or twice, if it does not fit in memory
		job, store, sound := damagedInS3(t, s3test.Pass)
		job.Memory = memory
		mustRun(t, job)
		if got := float64(store.Sent.Load()) / float64(len(sound)); got > reads+0.5 || !bytes.Equal(store.Get("out/shard-000000.tar"), sound) {
			t.Errorf("with a memory of %d, the shard was read %.1f times, or not mended", memory, got)
		}
	}
}

func TestAMendGivesUpOnAStoreThatReplacesNothing(t *testing.T) {
	job, _, _ := damagedInS3(t, func(w http.ResponseWriter, r *http.Request, store http.Handler) {
		if r.Method == http.MethodPut && r.Header.Get("If-Match") != "" {
			w.WriteHeader(http.StatusPreconditionFailed)
			return
		}
		store.ServeHTTP(w, r)
	})
	_, err := job.Run(t.Context())
	wantError(t, err, "shard-000000.tar")
}
