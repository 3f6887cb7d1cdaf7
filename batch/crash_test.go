package batch

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/rqmf/rqmf/internal/store/bucket"
)

// A hookedSystem asks its hook before each operation, and fails it with the hook's error.
type hookedSystem struct {
	real bucket.System
	hook func(op string, names ...string) error
}

func hooked(hook func(op string, names ...string) error) func(bucket.System) bucket.System {
	return func(real bucket.System) bucket.System { return hookedSystem{real, hook} }
}

func (s hookedSystem) do(op func() error, name string, names ...string) error {
	if err := s.hook(name, names...); err != nil {
		return err
	}
	return op()
}

func (s hookedSystem) Create(name string) (bucket.File, error) {
	if err := s.hook("create", name); err != nil {
		return nil, err
	}
	file, err := s.real.Create(name)
	return hookedFile{file, s, name}, err
}

func (s hookedSystem) MkdirAll(name string) error {
	return s.do(func() error { return s.real.MkdirAll(name) }, "mkdir", name)
}

func (s hookedSystem) Link(from, to string) error {
	return s.do(func() error { return s.real.Link(from, to) }, "link", from, to)
}

func (s hookedSystem) Rename(from, to string) error {
	return s.do(func() error { return s.real.Rename(from, to) }, "rename", from, to)
}

func (s hookedSystem) Remove(name string) error {
	return s.do(func() error { return s.real.Remove(name) }, "remove", name)
}

// SyncDir and Sync leave out the real call, which no test can observe and which is slow.
func (s hookedSystem) SyncDir(name string) error { return s.hook("syncdir", name) }

type hookedFile struct {
	real   bucket.File
	system hookedSystem
	name   string
}

func (f hookedFile) Sync() error  { return f.system.hook("sync", f.name) }
func (f hookedFile) Close() error { return errors.Join(f.real.Close(), f.system.hook("close", f.name)) }

// Write fails as on a full disk, after writing a part.
func (f hookedFile) Write(data []byte) (int, error) {
	if err := f.system.hook("write", f.name); err != nil {
		n, _ := f.real.Write(data[:len(data)/2])
		return n, err
	}
	return f.real.Write(data)
}

var withoutSyncs = hooked(func(string, ...string) error { return nil })

func TestResumeAfterEachOperationFails(t *testing.T) {
	inputs := newInputs(t, testShardSize+2)
	inBothLayouts(t, func(t *testing.T, layout Layout) {
		want := unbroken(t, newJob(t, inputs, layout))
		seen := map[string]bool{}
		// A lasting failure is a crash, as nothing can be cleaned up. Without links, files are renamed.
		for _, mode := range []struct{ lasting, links, mending bool }{
			{links: true}, {lasting: true, links: true}, {}, {lasting: true, links: true, mending: true},
		} {
			for n := int64(1); ; n++ {
				job := newJob(t, inputs, layout)
				if mode.mending {
					plantDamagedCopy(t, want, job.Output)
				}
				var count atomic.Int64
				var failed string
				job.system = hooked(func(op string, _ ...string) error {
					if op == "link" && !mode.links {
						return errors.ErrUnsupported
					}
					at := count.Add(1)
					if at == n {
						failed = op
					}
					if at == n || mode.lasting && at > n {
						return syscall.ENOSPC
					}
					return nil
				})
				_, err := job.Run(t.Context())
				if failed == "" {
					check(t, err)
					break
				}
				when := fmt.Sprintf("after operation %d, %s, failed with %+v", n, failed, mode)
				seen[failed] = true
				if harmless := failed == "link" || failed == "remove"; err == nil && !harmless {
					t.Fatalf("%s: the job reported success", when)
				} else if err != nil {
					wantError(t, err, syscall.ENOSPC.Error(), job.Output)
				}
				for name, content := range takeSnapshot(t, job.Output) {
					if !mode.mending && !bucket.IsTemp(name) && content != want[name] {
						t.Fatalf("%s: %s is there, and not whole", when, name)
					}
				}
				job.system = withoutSyncs
				mustRun(t, job)
				want.mustMatch(t, job.Output, when)
			}
		}
		for _, op := range strings.Fields("create write sync close link rename remove syncdir") {
			if !seen[op] {
				t.Errorf("no %s was ever failed", op)
			}
		}
	})
}

// plantDamagedCopy writes a dataset in which the first image is damaged.
func plantDamagedCopy(t *testing.T, files snapshot, folder string) {
	t.Helper()
	for name, content := range files {
		if name == "shard-000000.tar" || name == "cats/000.rqmf" {
			content = strings.Replace(content, "RQMF", "rqmf", 1)
		}
		writeFile(t, filepath.Join(folder, name), []byte(content))
	}
}

// TestOrderOfWritesSurvivesPowerCut holds the job to what a power cut may undo:
// content that was not synced, and names in a folder that was not.
func TestOrderOfWritesSurvivesPowerCut(t *testing.T) {
	inputs := newInputs(t, testShardSize)
	inBothLayouts(t, func(t *testing.T, layout Layout) {
		var mu sync.Mutex
		unsyncedFiles, unsyncedFolders := map[string]bool{}, map[string]bool{}
		job := newJob(t, inputs, layout)
		job.system = hooked(func(op string, names ...string) error {
			mu.Lock()
			defer mu.Unlock()
			switch op {
			case "write":
				unsyncedFiles[names[0]] = true
			case "sync":
				delete(unsyncedFiles, names[0])
			case "mkdir":
				unsyncedFolders[path.Dir(names[0])] = true
			case "syncdir":
				delete(unsyncedFolders, names[0])
			case "link", "rename":
				if unsyncedFiles[names[0]] {
					t.Errorf("%s appeared before its content was synced", names[1])
				}
				if path.Ext(names[1]) != ".rqmf" && len(unsyncedFolders) > 0 {
					t.Errorf("%s appeared before what it relies on in %v", names[1], unsyncedFolders)
				}
				unsyncedFolders[path.Dir(names[1])] = true
			}
			return nil
		})
		mustRun(t, job)
		if len(unsyncedFolders) > 0 {
			t.Errorf("the job ended before syncing %v", unsyncedFolders)
		}
	})
}

const victimVariable = "RQMF_TEST_VICTIM"

// A victim is the part of a job that a process to be killed is told.
type victim struct {
	Inputs          []string
	Output          string
	Layout          Layout
	Append, Shuffle bool
}

// TestMain turns the test binary into a job to kill, if the environment asks for one.
func TestMain(m *testing.M) {
	var v victim
	if json.Unmarshal([]byte(os.Getenv(victimVariable)), &v) != nil {
		os.Exit(m.Run())
	}
	job := Job{Inputs: v.Inputs, Output: v.Output, Layout: v.Layout, Append: v.Append, Shuffle: v.Shuffle, ShardSize: testShardSize}
	job.system = hooked(func(string, ...string) error {
		fmt.Print(".")
		time.Sleep(200 * time.Microsecond)
		return nil
	})
	if _, err := job.Run(context.Background()); err != nil {
		panic(err)
	}
	time.Sleep(time.Minute)
}

// killAfter starts the job in a process, and kills it a moment after its nth file operation begins.
func killAfter(t *testing.T, job *Job, n int, moment time.Duration) {
	t.Helper()
	told, err := json.Marshal(victim{job.Inputs, job.Output, job.Layout, job.Append, job.Shuffle})
	check(t, err)
	victim := exec.CommandContext(t.Context(), os.Args[0])
	victim.Env = append(os.Environ(), victimVariable+"="+string(told))
	victim.Stderr = os.Stderr
	dots, err := victim.StdoutPipe()
	check(t, err)
	check(t, victim.Start())
	for range n {
		_, err := dots.Read(make([]byte, 1))
		check(t, err)
	}
	time.Sleep(moment)
	check(t, victim.Process.Kill())
	if victim.Wait() == nil {
		t.Fatal("the job was not killed")
	}
}

func TestResumeAfterKill(t *testing.T) {
	inputs := newInputs(t, 3*testInputs)
	inBothLayouts(t, func(t *testing.T, layout Layout) {
		var operations atomic.Int64
		reference := newJob(t, inputs, layout)
		reference.system = hooked(func(string, ...string) error {
			operations.Add(1)
			return nil
		})
		total := mustRun(t, reference).Images
		want, random, partial := takeSnapshot(t, reference.Output), rand.New(rand.NewPCG(6, 6)), 0
		for range 20 {
			job := newJob(t, inputs, layout)
			n := 1 + random.IntN(int(operations.Load())*9/10)
			killAfter(t, job, n, time.Duration(random.IntN(500))*time.Microsecond)
			job.system = withoutSyncs
			if mustRun(t, job).Resumed < total {
				partial++
			}
			want.mustMatch(t, job.Output, fmt.Sprintf("after a kill at operation %d", n))
		}
		if partial == 0 {
			t.Error("every kill came after the job had ended")
		}
	})
}

func TestInterruptKeepsFinishedShards(t *testing.T) {
	job := newJob(t, newInputs(t, 3*testInputs), Shards)
	want := unbroken(t, job)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	job.Memory = 1 // so that work cannot run far ahead of the writing
	job.system = hooked(func(op string, names ...string) error {
		if op == "link" && names[1] == "shard-000000.tar" {
			cancel()
		}
		return nil
	})
	if _, err := job.Run(ctx); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v, want the context's error", err)
	}
	for name := range takeSnapshot(t, job.Output) {
		if bucket.IsTemp(name) {
			t.Errorf("%s was left behind", name)
		}
	}
	first := filepath.Join(job.Output, "shard-000000.tar")
	before, err := os.Stat(first)
	check(t, err)
	job.system = nil
	if resumed := mustRun(t, job).Resumed; resumed < testShardSize {
		t.Errorf("only %d images were kept", resumed)
	}
	if after, err := os.Stat(first); err != nil || !os.SameFile(before, after) {
		t.Errorf("a finished shard was written again: %v", err)
	}
	want.mustMatch(t, job.Output, "after an interrupt")
}
