//go:build cuda

package gpu

import (
	"errors"
	"os"
	"os/exec"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/problems"
	"github.com/rqmf/rqmf/internal/fixtures/standin"
)

func wantError(t *testing.T, err error, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("the error is %q, want one with %q", err, phrase)
		}
	}
}

func TestOpenSaysWhatIsMissing(t *testing.T) {
	for settings, phrases := range map[string][]string{
		"driver=11080":  {"CUDA 11.8", "install version 525"},
		"devices=0":     {"no CUDA-capable device", "CUDA_VISIBLE_DEVICES"},
		"capability=61": {"6.1", "7.0"},
		"memory=0":      {"out of memory"},
	} {
		t.Run(settings, func(t *testing.T) {
			standin.Set(t, settings)
			_, err := Open(0)
			wantError(t, err, phrases...)
		})
	}
	_, err := Open(99)
	wantError(t, err, "there is no cuda:99")
}

// A process loads the driver once, so this takes a new one.
func TestStartsWithoutADriver(t *testing.T) {
	if os.Getenv("RQMF_TEST_CHILD") != "" {
		_, err := Open(0)
		wantError(t, err, "libcuda.so.1", "install version 525")
		return
	}
	if _, err := os.Stat("/proc/driver/nvidia"); err == nil {
		t.Skip("this machine has a driver")
	}
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), "RQMF_TEST_CHILD=1", "LD_LIBRARY_PATH=")
	if output, err := child.CombinedOutput(); err != nil || !strings.Contains(string(output), "--- PASS") {
		t.Errorf("%v\n%s", err, output)
	}
}

func TestLittleMemorySplitsTheBatch(t *testing.T) {
	for _, settings := range []string{"memory=2", "refuse-over=2"} {
		t.Run(settings, func(t *testing.T) {
			standin.Set(t, settings)
			b := open(t, 0)
			checkSolve(t, b, bulky(1, 3))
			if n := b.cards[0].launches.Load(); n != 3*3 {
				t.Errorf("%d launches, want three chunks of three", n)
			}
		})
	}
}

func TestALaunchOutOfMemorySplitsTheChunk(t *testing.T) {
	standin.Set(t, "refuse-launch=3")
	b := open(t, 0)
	checkSolve(t, b, bulky(1, 2))
	if n := b.cards[0].launches.Load(); n != 3*3 {
		t.Errorf("%d launches, want three for the chunk and for each half", n)
	}
}

func TestAProblemThatCannotFitFailsAlone(t *testing.T) {
	standin.Set(t, "memory=1")
	b, r := open(t, 0), problems.Seeded(1)
	err := b.Solve(t.Context(), batch{problems.Paper(r, 5, 2), bulky(1, 1)[0], problems.Paper(r, 5, 2)})
	wantError(t, err, "out of memory")
	if fault := new(Fault); !errors.As(err, &fault) || !slices.Equal(fault.Unfinished, []int{1}) {
		t.Errorf("the fault is %#v, want one for problem 1 alone", err)
	}
	checkSolve(t, b, batch{problems.Paper(r, 5, 2)})
}

func TestAFailedLaunchLeavesTheRestUntouched(t *testing.T) {
	standin.Set(t, "memory=2,fail-launch=6") // the last launch of the second chunk
	b, got := open(t, 0), bulky(1, 3)
	before, after := clone(got), solved(t, got)
	err := b.Solve(t.Context(), got)
	wantError(t, err, "cuda:0", "launch failure")
	if fault := new(Fault); !errors.As(err, &fault) || !slices.Equal(fault.Unfinished, []int{1, 2}) {
		t.Fatalf("the fault is %#v, want one for problems 1 and 2", err)
	}
	if !reflect.DeepEqual(got, batch{after[0], before[1], before[2]}) {
		t.Error("the first problem should be solved and the others as they were")
	}
	wantError(t, b.Solve(t.Context(), bulky(1, 1)), "launch failure")
}

func TestTwoGPUsShareABatch(t *testing.T) {
	if all, _ := List(); len(all) < 2 {
		standin.Set(t, "devices=2")
	}
	b := open(t, 0, 1)
	checkSolve(t, b, bulky(1, 20))
	for _, c := range b.cards {
		if c.launches.Load() == 0 {
			t.Errorf("%s had no work", c.Name())
		}
	}
}

func TestBatchesFollowTheFreeMemory(t *testing.T) {
	pixels := func(settings string) int64 {
		standin.Set(t, settings)
		b := open(t, 0)
		defer func() { _ = b.Close() }() // so that the next has the memory
		return b.BatchPixels()
	}
	if small, large := pixels("memory=1"), pixels("memory=4"); small <= 0 || large/small != 4 {
		t.Errorf("batches of %d pixels with 1 MiB free and %d with 4", small, large)
	}
}
