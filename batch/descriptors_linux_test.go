package batch

import (
	"errors"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/rqmf/rqmf/codec"
)

// withSpareDescriptors runs f while only so many more files can be opened.
func withSpareDescriptors(t *testing.T, spare int, f func()) {
	t.Helper()
	var limit syscall.Rlimit
	check(t, syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit))
	check(t, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{Cur: 128, Max: limit.Max}))
	var held []*os.File
	release := func(n int) {
		for _, file := range held[len(held)-n:] {
			check(t, file.Close())
		}
		held = held[:len(held)-n]
	}
	defer func() {
		release(len(held))
		check(t, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &limit))
	}()
	for file, err := os.Open(os.DevNull); err == nil; file, err = os.Open(os.DevNull) {
		held = append(held, file)
	}
	release(min(spare, len(held)))
	f()
}

func TestRunningOutOfDescriptorsIsNoDamage(t *testing.T) {
	inputs := newInputs(t, testInputs)
	inBothLayouts(t, func(t *testing.T, layout Layout) {
		job, warnings := quickJob(t, layout, inputs)
		job.ShardSize = 1
		mustRun(t, job)
		want := takeSnapshot(t, job.Output)
		for spare := range 6 {
			withSpareDescriptors(t, spare, func() {
				s, jobErr := job.Run(t.Context())
				d, err := Open(job.Output)
				if err == nil {
					_, err = d.Bytes(testInputs - 1)
					check(t, d.Close())
				}
				for _, err := range []error{jobErr, err} {
					if err != nil && (!errors.Is(err, syscall.EMFILE) || errors.Is(err, codec.ErrDamaged) || strings.Contains(err.Error(), "mend")) {
						t.Errorf("with %d to spare: %v", spare, err)
					}
				}
				if s.Failed > 0 || spare > 1 && err != nil {
					t.Errorf("with %d to spare, %d inputs failed, and reading gave %v", spare, s.Failed, err)
				}
			})
			wantWarning(t, warnings)
			want.mustMatch(t, job.Output, "with few descriptors")
		}
	})
}
