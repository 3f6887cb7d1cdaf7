package batch

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

// A change is a job that appends or copies, with the files of its output beforehand and afterwards.
type change struct {
	job           *Job
	before, after snapshot
	operations    int
}

func inEachChange(t *testing.T, test func(t *testing.T, c change)) {
	t.Helper()
	inBothLayouts(t, func(t *testing.T, layout Layout) {
		appending, old, _ := grown(t, layout)
		appending.ShardSize = testShardSize
		copying, _ := quickJob(t, layout, compressed(t, func(j *Job) {
			j.Keep = []string{"notes.json"}
			snapshot{"notes.json": "{}", "b/5.txt": "five"}.plant(t, j.Inputs[0])
		}, "a/1.jpg", "a/2.jpg", "b/3.jpg", "b/4.jpg", "b/5.jpg"))
		copying.Shuffle = true
		for name, c := range map[string]change{"append": {job: appending, before: old}, "copy": {job: copying}} {
			var operations atomic.Int64
			job := c.start(t)
			job.system = hooked(func(string, ...string) error {
				operations.Add(1)
				return nil
			})
			mustRun(t, job)
			c.after, c.operations = takeSnapshot(t, job.Output), int(operations.Load())
			t.Run(name, func(t *testing.T) { test(t, c) })
		}
	})
}

func (c change) start(t *testing.T) *Job {
	t.Helper()
	job := *c.job
	job.Output = t.TempDir()
	c.before.plant(t, job.Output)
	return &job
}

// recover checks that readers see the dataset as it was or as it will be, and that the same job finishes it.
func (c change) recover(t *testing.T, job *Job, when string) {
	t.Helper()
	c.before.mustRemain(t, job.Output, when)
	if job.Append {
		if got := labelled(t, job.Output); got != beforeGrowth && got != afterGrowth {
			t.Fatalf("%s, a reader saw %s", when, got)
		}
	} else if d, err := Open(job.Output); err == nil {
		if _, err := d.File("notes.json"); err != nil || strings.Count(labelled(t, job.Output), ":") != 5 {
			t.Fatalf("%s, a reader took a part for the whole: %v", when, err)
		}
		check(t, d.Close())
	}
	job.system = withoutSyncs
	mustRun(t, job)
	c.after.mustMatch(t, job.Output, when)
}

func TestAppendAndCopyResumeAfterEachOperationFails(t *testing.T) {
	inEachChange(t, func(t *testing.T, c change) {
		for n := range int64(c.operations) {
			// A lasting failure is a crash, as nothing can be cleaned up.
			for _, lasting := range []bool{false, true} {
				if c.after["index-000000.tsv"] != "" && lasting != (n%2 == 0) {
					continue // the many files of this layout repeat the same steps
				}
				job := c.start(t)
				var count atomic.Int64
				var failed string
				job.system = hooked(func(op string, _ ...string) error {
					at := count.Add(1) - 1
					if at == n {
						failed = op
					}
					if at == n || lasting && at > n {
						return syscall.ENOSPC
					}
					return nil
				})
				_, err := job.Run(t.Context())
				when := fmt.Sprintf("after operation %d, %s, failed (lasting: %v)", n, failed, lasting)
				if harmless := failed == "link" || failed == "remove" || failed == ""; err == nil && !harmless {
					t.Fatalf("%s: the job reported success", when)
				}
				c.recover(t, job, when)
			}
		}
	})
}

func TestAppendAndCopyResumeAfterKill(t *testing.T) {
	inEachChange(t, func(t *testing.T, c change) {
		random := rand.New(rand.NewPCG(18, 18))
		for range 8 {
			job, n := c.start(t), 1+random.IntN(c.operations*9/10)
			killAfter(t, job, n, time.Duration(random.IntN(500))*time.Microsecond)
			c.recover(t, job, fmt.Sprintf("after a kill at operation %d", n))
		}
	})
}
