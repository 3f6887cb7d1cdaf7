//go:build cuda

package gpu

import (
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"gorgonia.org/cu"

	"github.com/rqmf/rqmf/internal/fixtures/standin"
)

// The two ways in which the stand-in runs a kernel.
var standInWays = map[string]string{"sources": "ptx=0", "PTX": "ptx=1"}

// passWithPTX returns a pass whose card knows this text as the module "test".
func passWithPTX(t *testing.T, text string) *pass {
	t.Helper()
	p := testPass(t)
	err := p.inContext(func() error {
		module, err := cu.LoadData(text)
		p.modules["test"] = func() (cu.Module, error) { return module, nil }
		p.atClose(module.Unload)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return p
}

const probeThreads = 96

func probe(name string) kernel { return kernel{module: "test", name: name, threads: probeThreads} }

func passWithProbes(t *testing.T, settings string) *pass {
	t.Helper()
	standin.Set(t, settings)
	text, err := os.ReadFile("../kernels/standin/probes/kernels.ptx")
	if err != nil {
		t.Fatal(err)
	}
	return passWithPTX(t, string(text))
}

func TestBothWaysAgreeOnTheIntrinsics(t *testing.T) {
	const blocks, resultsEach = 20, 32
	random := rand.New(rand.NewPCG(1, 2))
	inputs := make([]uint32, 4*blocks*probeThreads)
	for i := range inputs {
		if inputs[i] = random.Uint32(); random.IntN(8) == 0 {
			inputs[i] = []uint32{0, 1, 1 << 31, 1<<32 - 1}[random.IntN(4)]
		}
	}
	var all [][]uint32
	for way, settings := range standInWays {
		t.Run(way, func(t *testing.T) {
			p, count := passWithProbes(t, settings), blocks*probeThreads*resultsEach
			results := p.scratch(4 * count)
			p.launch(probe("intrinsics"), blocks, stageCopy(p, inputs), results)
			all = append(all, fetch[uint32](t, p, results, count))
		})
	}
	if len(all) < 2 {
		t.Skip("a way did not run")
	}
	for i := range all[0] {
		if all[0][i] != all[1][i] {
			t.Fatalf("result %d of thread %d is %#x one way and %#x the other", i%resultsEach, i/resultsEach, all[0][i], all[1][i])
		}
	}
}

func TestAMissingBarrierShows(t *testing.T) {
	for way, settings := range standInWays {
		t.Run(way, func(t *testing.T) {
			p := passWithProbes(t, settings)
			results := p.scratch(4 * probeThreads)
			p.launch(probe("lacks_a_barrier"), 1, results)
			if got := fetch[uint32](t, p, results, probeThreads); !slices.Contains(got, 0xa5a5a5a5) {
				t.Errorf("no thread read poison: %v", got)
			}
		})
	}
}

// wantTheEnd runs work in a process of its own, which the stand-in must end with one of these words.
func wantTheEnd(t *testing.T, work func(), words ...string) {
	t.Helper()
	const marker = "RQMF_TEST_DOOMED"
	if os.Getenv(marker) != "" {
		work()
		return
	}
	standin.Set(t, "")
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), marker+"=1")
	output, err := child.CombinedOutput()
	if err == nil || !slices.ContainsFunc(words, func(word string) bool { return strings.Contains(string(output), word) }) {
		t.Errorf("the process ended with %v, and without the words %q:\n%s", err, words, output)
	}
}

func TestBrokenRulesEndTheProcess(t *testing.T) {
	for name, c := range map[string]struct {
		kernel   string
		argument offset
		words    []string
	}{
		"past global memory": {"reads_at", 1 << 30, []string{"outside this device's memory"}},
		"misaligned":         {"reads_at", 2, []string{"misaligned address", "not aligned"}},
		"past shared memory": {"writes_shared_at", probeThreads, []string{"out of bounds", "outside shared memory"}},
		"deserted shuffle":   {"deserts_a_shuffle", 40, []string{"wait for others", "wait here for others"}},
	} {
		for way, settings := range standInWays {
			t.Run(name+" in the "+way, func(t *testing.T) {
				wantTheEnd(t, func() {
					p := passWithProbes(t, settings)
					p.launch(probe(c.kernel), 1, c.argument)
					p.mustRun(t)
				}, c.words...)
			})
		}
	}
}
