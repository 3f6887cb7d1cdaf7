//go:build cuda

package gpu

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"fmt"
	"path/filepath"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/standin"
	"github.com/rqmf/rqmf/kernels"
)

func machineCode(t *testing.T, module string, major, minor int) []byte {
	t.Helper()
	text, err := kernels.Module(module)
	if err != nil {
		t.Fatal(err)
	}
	code := kernels.MachineCode(text, major, minor)
	if code == nil {
		t.Skip("needs make machine-code")
	}
	if kernels.MachineCode(text+"\n", major, minor) != nil {
		t.Error("other PTX is given the same machine code")
	}
	return code
}

// The stand-in ends the process for another GPU's machine code. It refuses the rest, as a driver may.
func TestCommonGPUsGetMachineCodeAndThenPTX(t *testing.T) {
	machineCode(t, "rate", 9, 0)
	for capability, want := range map[int]int64{70: 0, 75: 4, 86: 4, 89: 4, 90: 4, 100: 4, 120: 4, 150: 0} {
		t.Run(fmt.Sprint(capability), func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "report.json")
			standin.Set(t, fmt.Sprintf("capability=%d,report=%s", capability, path))
			checkEncode(t, newTestEncoder(t, rateAt(1, 75)), asFiles(jpegSamples()[0]))
			if report, err := standin.ReadReport(path); err != nil || report.MachineCode != want {
				t.Errorf("%d modules came as machine code, want %d; the error is %v", report.MachineCode, want, err)
			}
		})
	}
}

// longestLoop adds up the cycles that ptxas has scheduled between the instructions of a loop in sm_90 code.
// An instruction has 16 bytes; the places of its fields were checked against nvdisasm.
func longestLoop(code []byte) (cycles int) {
	const branch = 0x947
	before := []int{0}
	for i := range len(code) / 16 {
		low, high := binary.LittleEndian.Uint64(code[16*i:]), binary.LittleEndian.Uint64(code[16*i+8:])
		before = append(before, before[i]+int(high>>41&15))
		if words := int(int64(low)>>34<<8 | int64(low>>16&0xff)); low&0xfff == branch && words < 0 {
			cycles = max(cycles, before[i+1]-before[i+1+words/4])
		}
	}
	return cycles
}

// A batch waits for this loop, which no number of multiprocessors shortens.
func TestCyclesOfAToken(t *testing.T) {
	const tokensEachRound, least, most = 32, 30, 65
	cubin := machineCode(t, codeStreams.module, 9, 0)
	binary.LittleEndian.PutUint32(cubin[20:], uint32(elf.EV_CURRENT)) // where ptxas leaves its own version
	file, err := elf.NewFile(bytes.NewReader(cubin))
	if err != nil {
		t.Fatal(err)
	}
	code, err := file.Section(".text." + codeStreams.name).Data()
	if err != nil {
		t.Fatal(err)
	}
	cycles := float64(longestLoop(code)) / tokensEachRound
	if t.Logf("%.1f scheduled cycles a token", cycles); cycles < least || cycles > most {
		t.Errorf("want at most %d", most)
	}
}
