package main

import (
	"fmt"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rqmf/rqmf/internal/fixtures/s3test"
	"github.com/rqmf/rqmf/internal/fixtures/testimages"
)

// BenchmarkS3Latency compresses 5,000 loose objects from S3 to S3 with bin/rqmf,
// with and without 30 ms added to every request.
func BenchmarkS3Latency(b *testing.B) {
	const objects, latency = 5000, 30 * time.Millisecond
	url, photos := s3test.URL(b), s3test.Contents(b, testimages.Dir(b, "imagenet"))
	names, copies := slices.Sorted(maps.Keys(photos)), map[string][]byte{}
	for i := range objects {
		name := names[i%len(names)]
		copies[fmt.Sprintf("%d/%s", i/len(names), name)] = photos[name]
	}
	s3test.Put(b, url, copies)
	var delay atomic.Int64
	s3test.Proxy(b, func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		time.Sleep(time.Duration(delay.Load()))
		server.ServeHTTP(w, r)
	})
	var peak int64
	compress := func(added time.Duration) float64 {
		delay.Store(int64(added))
		job := exec.Command(filepath.Join("..", "..", "bin", "rqmf"), "compress", url, "-o", s3test.URL(b))
		start := time.Now()
		peak = max(peak, runForPeak(b, job))
		return time.Since(start).Seconds()
	}
	var plain, delayed float64
	for b.Loop() {
		plain += compress(0)
		delayed += compress(latency)
	}
	b.ReportMetric(plain/float64(b.N), "s-plain")
	b.ReportMetric(delayed/float64(b.N), "s-delayed")
	b.ReportMetric(delayed/plain, "ratio")
	b.ReportMetric(float64(peak)*1024/1e6, "peak-MB")
}

// runForPeak returns the most kB that a command held. Its rusage would start at this process's peak.
func runForPeak(b *testing.B, job *exec.Cmd) (peak int64) {
	var messages strings.Builder
	job.Stderr = &messages
	if err := job.Start(); err != nil {
		b.Fatal(err)
	}
	for {
		status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", job.Process.Pid))
		_, line, alive := strings.Cut(string(status), "VmHWM:")
		if !alive {
			break
		}
		_, _ = fmt.Sscan(line, &peak)
		time.Sleep(20 * time.Millisecond)
	}
	if err := job.Wait(); err != nil {
		b.Fatalf("%v: %s", err, messages.String())
	}
	return peak
}
