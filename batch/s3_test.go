package batch

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/s3test"
	"github.com/rqmf/rqmf/internal/store/shard"
)

func TestS3(t *testing.T) {
	s3test.Run(t, func(t *testing.T) {
		t.Run("every kind of input", testS3Inputs)
		t.Run("killed at random moments", func(t *testing.T) { inBothLayouts(t, testS3Kills) })
		t.Run("parts on a bad network", func(t *testing.T) { inBothLayouts(t, testS3Parts) })
		t.Run("mending", func(t *testing.T) { inBothLayouts(t, testS3Mending) })
		t.Run("a failed request is no bad image", testS3FailedRequests)
		t.Run("rival jobs", testS3RivalJobs)
		t.Run("appends", testS3Appends)
		t.Run("a second epoch", func(t *testing.T) { inBothLayouts(t, testS3SecondEpoch) })
		t.Run("a local job stays local", testLocalJobMakesNoRequest)
	})
}

// newS3Job returns a job from S3 to S3, and what the same job writes from folder to folder.
func newS3Job(t *testing.T, inputs string, layout Layout) (*Job, snapshot) {
	t.Helper()
	job := newJob(t, inputs, layout)
	want := unbroken(t, job)
	job.Inputs, job.Output = []string{s3test.Upload(t, inputs)}, s3test.URL(t)
	job.OnSkip = func(path string, cause error) { t.Errorf("skipped %s: %v", path, cause) }
	return job, want
}

func (want snapshot) mustMatchS3(t *testing.T, url, when string) {
	t.Helper()
	got := s3test.Contents(t, url)
	if !maps.EqualFunc(got, want, func(a []byte, b string) bool { return string(a) == b }) {
		t.Fatalf("%s: got the objects %q, want the bytes of %q", when, slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(want)))
	}
}

// packings returns a folder's files in each kind of archive.
func packings(t *testing.T, folder string) map[string][]byte {
	var tarred, gzipped, zipped bytes.Buffer
	compressor := gzip.NewWriter(&gzipped)
	for _, archive := range []interface {
		AddFS(fs.FS) error
		io.Closer
	}{tar.NewWriter(io.MultiWriter(&tarred, compressor)), zip.NewWriter(&zipped)} {
		check(t, archive.AddFS(os.DirFS(folder)))
		check(t, archive.Close())
	}
	check(t, compressor.Close())
	return map[string][]byte{"in.tar": tarred.Bytes(), "in.tar.gz": gzipped.Bytes(), "in.zip": zipped.Bytes()}
}

func testS3Inputs(t *testing.T) {
	folder, all := newInputs(t, testInputs), t.TempDir()
	writeFile(t, filepath.Join(folder, "dogs/big.png"), photoFile(t, "big.png", 1, 300, 200))
	writeFile(t, filepath.Join(folder, "cats/000.txt"), []byte("a caption"))
	writeFile(t, filepath.Join(folder, "cats/no extension + 100%"), photoFile(t, "x.jpg", 1, 30, 20))
	for name, data := range packings(t, folder) {
		writeFile(t, filepath.Join(all, name), data)
	}
	check(t, os.CopyFS(filepath.Join(all, "loose"), os.DirFS(folder)))
	check(t, os.CopyFS(filepath.Join(all, "hub"), os.DirFS(parquetData("hub"))))
	writeFile(t, filepath.Join(all, "v2.parquet"), readFile(t, parquetData("zstd-v2.parquet")))
	earlier := newJob(t, folder, Shards)
	earlier.Output = filepath.Join(all, "dataset")
	mustRun(t, earlier)

	url := s3test.Upload(t, all)
	requests := s3test.Proxy(t, s3test.Pass)
	for _, name := range []string{"loose", "loose/", "loose/dogs/big.png", "in.tar", "in.tar.gz", "in.zip", "hub", "v2.parquet", "dataset"} {
		job := newJob(t, all+"/"+name, Shards)
		want := unbroken(t, job)
		job.Inputs[0] = url + "/" + name
		requests.Store(0)
		mustRun(t, job)
		if want.mustMatch(t, job.Output, name); requests.Load() > 45 {
			t.Errorf("%s took %d requests", name, requests.Load())
		}
	}
}

// killAtRequest runs the job in a process, and kills that before, during or after its nth request.
func killAtRequest(t *testing.T, job *Job, n int64, moment int) {
	told, err := json.Marshal(victim{Inputs: job.Inputs, Output: job.Output, Layout: job.Layout})
	check(t, err)
	victim := exec.CommandContext(t.Context(), os.Args[0])
	var count atomic.Int64
	var started sync.Mutex // held until victim.Process is set
	s3test.Proxy(t, func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if count.Add(1) == n {
			started.Lock()
			defer started.Unlock()
			defer victim.Process.Kill() //nolint:errcheck // Wait tells
			if moment == 0 {
				return
			} else if moment == 1 && r.ContentLength > 0 {
				r.Body = io.NopCloser(io.LimitReader(r.Body, r.ContentLength/2))
			}
		}
		server.ServeHTTP(w, r)
	})
	victim.Env = append(os.Environ(), victimVariable+"="+string(told))
	started.Lock()
	check(t, victim.Start())
	started.Unlock()
	if err := victim.Wait(); victim.ProcessState.Exited() {
		t.Fatalf("the job ended by itself: %v", err)
	}
}

func testS3Kills(t *testing.T, layout Layout) {
	job, want := newS3Job(t, newInputs(t, 2*testInputs), layout)
	requests := s3test.Proxy(t, s3test.Pass)
	total := mustRun(t, job).Images
	inAll, random, resumed := requests.Load(), rand.New(rand.NewPCG(7, 7)), 0
	const kills = 8
	for range kills {
		job.Output = s3test.URL(t)
		n := inAll*9/10 - random.Int64N(inAll/2) // the earlier requests only read
		t.Run("kill", func(t *testing.T) { killAtRequest(t, job, n, random.IntN(3)) })
		for name, content := range s3test.Contents(t, job.Output) {
			if string(content) != want[name] {
				t.Fatalf("after a kill at request %d, %s is there and not whole", n, name)
			}
		}
		resumed += mustRun(t, job).Resumed
		want.mustMatchS3(t, job.Output, "after a kill")
	}
	if uploads := s3test.UnfinishedUploads(t); uploads > 0 || resumed == kills*total {
		t.Errorf("%d uploads are unfinished, and %d images were resumed", uploads, resumed)
	}
}

// runTogether runs jobs at the same time, and returns their errors.
func runTogether(t *testing.T, jobs ...Job) []error {
	errs := make([]error, len(jobs))
	var running sync.WaitGroup
	for i := range jobs {
		running.Go(func() { _, errs[i] = jobs[i].Run(t.Context()) })
	}
	running.Wait()
	return errs
}

func testS3Parts(t *testing.T, layout Layout) {
	job, want := newS3Job(t, newInputs(t, 3*testInputs), layout)
	t.Run("behind the proxy", func(t *testing.T) {
		s3test.Proxy(t, s3test.Flaky(2))
		var parts []Job
		for _, part := range []int{0, 1, 2, 1} { // one runs twice
			job.Part, job.Parts = part, 3
			parts = append(parts, *job)
		}
		for _, err := range runTogether(t, parts...) {
			check(t, err)
		}
	})
	want.mustMatchS3(t, job.Output, "in three parts")
}

func testS3Mending(t *testing.T, layout Layout) {
	job, want := newS3Job(t, newInputs(t, testInputs), layout)
	damaged := t.TempDir()
	plantDamagedCopy(t, want, damaged)
	job.Output = s3test.Upload(t, damaged)
	s3test.Delete(t, job.Output+"/"+shard.Layout(layout).FileName(2))
	if resumed := mustRun(t, job).Resumed; resumed != 2*testShardSize-1 {
		t.Errorf("kept %d images", resumed)
	}
	want.mustMatchS3(t, job.Output, "after mending")
	s3test.Put(t, job.Output, map[string][]byte{shard.ManifestName: []byte("{")})
	mustRun(t, job)
	want.mustMatchS3(t, job.Output, "after mending the manifest")
}

// Each request of a job, and of its second run, is refused in turn.
func testS3FailedRequests(t *testing.T) {
	job, want := newS3Job(t, newInputs(t, testShardSize+1), Shards)
	job.OnWarning = func(warning string) { t.Errorf("warned: %s", warning) }
	var untilRefusal atomic.Int64
	var refused atomic.Pointer[string]
	s3test.Proxy(t, func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		request := r.Method + r.URL.String()
		if untilRefusal.Add(-1) == 0 || refused.Load() != nil && *refused.Load() == request {
			refused.Store(&request)
			s3test.Refuse(http.StatusForbidden, "AccessDenied", "")(w, r, server)
		} else {
			server.ServeHTTP(w, r)
		}
	})
	for _, fresh := range []bool{true, false} {
		for n := int64(1); ; n++ {
			if fresh {
				job.Output = s3test.URL(t)
			}
			untilRefusal.Store(n)
			_, err := job.Run(t.Context())
			untilRefusal.Store(0)
			if refused.Swap(nil) == nil {
				check(t, err)
				break
			}
			if err != nil {
				wantError(t, err, "s3://test/", "403")
				mustRun(t, job)
			}
			want.mustMatchS3(t, job.Output, "after a refusal")
		}
	}
}

func testS3RivalJobs(t *testing.T) {
	inputs := newInputs(t, testInputs)
	first, want := newS3Job(t, inputs, Shards)
	second := *first
	second.Options.Quality = 30
	errs := runTogether(t, *first, second)
	if errs[0] != nil {
		want, errs[0], errs[1] = unbroken(t, &second), errs[1], errs[0]
	}
	check(t, errs[0])
	wantError(t, errs[1], first.Output, "was started with --quality")
	want.mustMatchS3(t, first.Output, "after a rival")
}

func testS3Appends(t *testing.T) {
	inputs := newInputs(t, testInputs)
	job, before := newS3Job(t, inputs, Shards)
	mustRun(t, job)
	local := newJob(t, inputs, Shards)
	mustRun(t, local)

	writeFile(t, filepath.Join(inputs, "ants/new.png"), photoFile(t, "new.png", 77, 30, 20))
	job.Inputs, job.Append, local.Append = []string{s3test.Upload(t, inputs)}, true, true
	mustRun(t, local)
	t.Run("twice at once on a bad network", func(t *testing.T) {
		s3test.Proxy(t, s3test.Flaky(3))
		for _, err := range runTogether(t, *job, *job) {
			check(t, err)
		}
	})
	takeSnapshot(t, local.Output).mustMatchS3(t, job.Output, "after an append")

	rivals := []Job{*job, *job}
	for i, name := range []string{"bees/1.png", "cows/2.png"} {
		rivals[i].Inputs = []string{s3test.URL(t)}
		s3test.Put(t, rivals[i].Inputs[0], map[string][]byte{name: photoFile(t, name, 80+i, 30, 20), "ants/" + name[5:]: photoFile(t, name, 90+i, 30, 20)})
	}
	for i, err := range runTogether(t, rivals...) {
		if err != nil {
			mustRun(t, &rivals[i])
		}
	}
	after := s3test.Contents(t, job.Output)
	for name, content := range before {
		if name != shard.CardName && string(after[name]) != content {
			t.Errorf("the appends changed %s", name)
		}
	}
	if sound, faults := inspect(t, job.Output); sound != testInputs+5 || faults != nil {
		t.Errorf("after rival appends, %d images are sound: %v", sound, faults)
	}
}

func testS3SecondEpoch(t *testing.T, layout Layout) {
	job := newJob(t, newInputs(t, testInputs), layout)
	mustRun(t, job)
	local := openOutput(t, job)
	job.Output = s3test.Upload(t, job.Output)
	requests := s3test.Proxy(t, s3test.Pass)
	remote := openOutput(t, job)
	for range 2 {
		requests.Store(0)
		for i := range local.Len() {
			got, err := remote.Bytes(i)
			check(t, err)
			if want, _ := local.Bytes(i); !bytes.Equal(got, want) || remote.Entry(i) != local.Entry(i) {
				t.Fatalf("image %d differs", i)
			}
		}
	}
	if requests.Load() > 0 {
		t.Errorf("the second epoch took %d requests", requests.Load())
	}
}

func testLocalJobMakesNoRequest(t *testing.T) {
	requests := s3test.Proxy(t, s3test.Pass)
	t.Setenv("AWS_PROFILE", "absent") // so that even reading the settings would fail
	job := newJob(t, newInputs(t, 2), Shards)
	mustRun(t, job)
	if openOutput(t, job); requests.Load() > 0 {
		t.Errorf("%d requests", requests.Load())
	}
}
