//go:build cuda

package gpu

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/factor/parity"
	"github.com/rqmf/rqmf/internal/fixtures/standin"
	"github.com/rqmf/rqmf/kernels"
)

// runPTX runs some instructions in one warp, and returns each lane's %out. %lane holds its number,
// %memory the address of 4,096 zeroed bytes, and shared has 4,096 bytes too.
func runPTX(t *testing.T, settings, body string) []uint64 {
	t.Helper()
	standin.Set(t, "ptx=1"+settings)
	p := passWithPTX(t, fmt.Sprintf(`.version 8.0
.target sm_70
.address_size 64
.visible .entry test(.param .u64 base, .param .u32 memory, .param .u32 results)
.maxntid 32, 1, 1
{
.reg .pred %%p; .reg .b16 %%h<2>; .reg .b32 %%r, %%lane; .reg .b64 %%out, %%memory, %%base, %%at;
.shared .align 16 .b8 shared[4096];
mov.u32 %%lane, %%laneid; mov.u32 %%r, 0; mov.u64 %%out, 0;
ld.param.u64 %%base, [base]; ld.param.u32 %%at, [memory]; add.s64 %%memory, %%base, %%at;
%s
cvt.u64.u32 %%at, %%r; or.b64 %%out, %%out, %%at;
ld.param.u32 %%at, [results]; add.s64 %%at, %%at, %%base; mad.wide.u32 %%at, %%lane, 8, %%at;
st.global.u64 [%%at], %%out;
ret;
}`, body))
	results := p.scratch(8 * 32)
	p.launch(kernel{module: "test", name: "test", threads: 32}, 1, p.zeroed(4096), results)
	return fetch[uint64](t, p, results, 32)
}

// The results, in %r or %out, were worked out from the PTX ISA's definitions.
func TestInstructionsMeanWhatTheISASays(t *testing.T) {
	for body, want := range map[string]uint64{
		"shl.b32 %r, 1, 32;":                                                     0,
		"shr.u32 %r, -1, 33;":                                                    0,
		"shr.s32 %r, -8, 200;":                                                   0xffffffff,
		"shl.b64 %out, 1, 64;":                                                   0,
		"shr.s64 %out, -8, 64;":                                                  1<<64 - 1,
		"shf.l.wrap.b32 %r, 0x80000000, 1, 33;":                                  3,
		"shf.r.clamp.b32 %r, 5, 7, 33;":                                          7,
		"bfe.u32 %r, 0xabcd, 4, 8;":                                              0xbc,
		"bfe.s32 %r, 0xabcd, 4, 8;":                                              0xffffffbc,
		"bfe.s32 %r, 0x80000000, 28, 8;":                                         0xfffffff8,
		"bfe.s32 %r, -1, 3, 0;":                                                  0,
		"bfi.b32 %r, 0xff, 0x11111111, 28, 8;":                                   0xf1111111,
		"bfind.u32 %r, 0;":                                                       0xffffffff,
		"bfind.s32 %r, -256;":                                                    7,
		"bfind.shiftamt.u64 %r, 1;":                                              63,
		"clz.b64 %r, 0;":                                                         64,
		"prmt.b32 %r, 0x7f80, 0x11, 0x4980;":                                     0x1100ff80,
		"lop3.b32 %r, 0xf0, 0xcc, 0xaa, 0x1a;":                                   0x1a,
		"mul.hi.s32 %r, -1, 2;":                                                  0xffffffff,
		"mul.hi.u32 %r, -1, 2;":                                                  1,
		"mul.wide.s32 %out, -1, 2;":                                              1<<64 - 2,
		"mul.wide.s16 %r, -3, 2;":                                                0xfffffffa,
		"add.s64 %out, 0xffffffff, 1;":                                           1 << 32,
		"div.s32 %r, -7, 2;":                                                     0xfffffffd,
		"rem.s32 %r, -7, 2;":                                                     0xffffffff,
		"abs.s32 %r, 0x80000000;":                                                0x80000000,
		"dp2a.hi.s32.u32 %r, 0xffff0002, 0xff030000, 1000;":                      751,
		"dp4a.u32.s32 %r, 0xff000002, 0xff000003, 1000;":                         751,
		"mov.u32 %r, 0x180; cvt.s32.s8 %r, %r;":                                  0xffffff80,
		"mov.u32 %r, -5; cvt.sat.u8.s32 %r, %r;":                                 0,
		"mov.u32 %r, 300; cvt.sat.u8.s32 %r, %r;":                                255,
		"mov.u64 %at, 0x180000000; cvt.s64.s32 %out, %at;":                       0xffffffff80000000,
		"mov.u16 %h0, -1; add.s16 %h0, %h0, 2; cvt.u32.u16 %r, %h0;":             1,
		"mov.b32 {%h0, %h1}, 0x12345678; mov.b32 %r, {%h1, %h0};":                0x56781234,
		"st.global.u8 [%memory], 0x80; ld.global.s8 %out, [%memory];":            1<<64 - 0x80,
		"mov.u32 %r, -1; st.shared.u16 [shared], -2; ld.shared.u8 %r, [shared];": 0xfe,
		"setp.lt.u32 %p, -1, 1; @!%p mov.u32 %r, 4; @%p mov.u32 %r, 5;":          4,
		"setp.eq.s32 %p, 0, 0; { .reg .pred %p; setp.ne.s32 %p, 0, 0; } selp.u32 %r, 1, 2, %p;":           1,
		"st.shared.u32 [shared+8], 9; mov.u64 %at, shared; cvta.shared.u64 %at, %at; ld.u32 %r, [%at+8];": 9,
		"red.global.add.u32 [%memory], %lane; ld.global.u32 %r, [%memory];":                               31 * 32 / 2,
	} {
		t.Run(body, func(t *testing.T) {
			if got := runPTX(t, "", body)[5]; got != want {
				t.Errorf("the result is %#x, not %#x", got, want)
			}
		})
	}
}

func countPTX(t *testing.T, body string) (counts standin.Counts) {
	t.Run("", func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "report.json")
		runPTX(t, ",traffic=1,report="+path, body)
		report, err := standin.ReadReport(path)
		if err != nil {
			t.Fatal(err)
		}
		counts = report.Kernels["test"]
	})
	return counts
}

func TestCounts(t *testing.T) {
	standin.Set(t, "")
	const nextLanes = "mad.wide.u32 %%at, %%lane, %d, %%memory;"
	const nextShared = "mul.lo.u32 %%r, %%lane, %d;"
	frame := countPTX(t, "")
	for name, c := range map[string]struct {
		body string
		want standin.Counts
	}{
		"lanes part and join": {
			"setp.lt.u32 %p, %lane, 8; @%p bra FEW; mov.u32 %r, 1; bra JOIN; FEW: mov.u32 %r, 2; JOIN: mov.u32 %r, 3;",
			standin.Counts{"warp_instructions": 6, "thread_instructions": 32*2 + 24*2 + 8 + 32},
		},
		"a loop lasts as long as its slowest lane": {
			"bra LOOP; AFTER: mov.u32 %r, 0; bra END; LOOP: add.u32 %r, %r, 1; setp.gt.u32 %p, %r, %lane; @%p bra AFTER; bra LOOP; END:",
			standin.Counts{"warp_instructions": 3 + 3*32 + 31, "thread_instructions": 3*32 + 3*528 + 496},
		},
		"neighbouring words": {fmt.Sprintf(nextLanes, 4) + "ld.global.u32 %r, [%at];", standin.Counts{"loaded_sectors": 4, "global_requests": 1}},
		"scattered bytes":    {fmt.Sprintf(nextLanes, 64) + "st.global.u8 [%at], 1;", standin.Counts{"stored_sectors": 32}},
		"a broadcast":        {"ld.shared.u32 %r, [shared];", standin.Counts{"shared_requests": 1, "bank_conflicts": 0}},
		"one bank":           {fmt.Sprintf(nextShared, 128) + "ld.shared.u32 %r, [%r];", standin.Counts{"bank_conflicts": 31}},
		"every other bank":   {fmt.Sprintf(nextShared, 8) + "ld.shared.u32 %r, [%r];", standin.Counts{"bank_conflicts": 1}},
		"neighbouring longs": {fmt.Sprintf(nextShared, 8) + "ld.shared.u64 %at, [%r];", standin.Counts{"bank_conflicts": 0}},
	} {
		got := countPTX(t, c.body)
		for count, want := range c.want {
			if got := got[count] - frame[count]; got != want {
				t.Errorf("%s: %s is %d, not %d", name, count, got, want)
			}
		}
	}
}

func TestAnUnknownInstructionIsNamed(t *testing.T) {
	wantTheEnd(t, func() { runPTX(t, "", "add.sat.s32 %r, 1, 2;") }, "unknown instruction: add.sat.s32")
}

func TestThePTXIsWhatRuns(t *testing.T) {
	standin.Set(t, "ptx=1")
	t.Run("as embedded", func(t *testing.T) {
		if err := parity.Quick(t.Context(), open(t, 0)); err != nil {
			t.Error(err)
		}
	})
	t.Run("with one kind of instruction changed", func(t *testing.T) {
		embedded := kernels.PTX
		t.Cleanup(func() { kernels.PTX = embedded })
		kernels.PTX = strings.ReplaceAll(embedded, "dp2a.hi", "dp2a.lo")
		if parity.Quick(t.Context(), open(t, 0)) == nil {
			t.Error("the results are still right")
		}
	})
}
