package main

import (
	"encoding/binary"
	"fmt"
	"regexp"
	"strings"
)

// A processor has what differs between the two kinds of assembly.
type processor struct {
	arch   string // as Go names it
	target string // the flags that the compiler and the assembler share
	flags  string // the compiler's own

	alignment     int // of a kernel's start, and so the most that its constants can have
	comment, jump string
	// call matches the instructions that leave a kernel, and stack those that use the stack.
	call, stack *regexp.Regexp

	// enter hands the kernel the address of its arguments. It takes the first one's name.
	enter string
	// toStack moves the stack pointer into the Go frame, whose size it takes, and fromStack moves it back.
	toStack, fromStack string
	// address loads that of a Go variable into a register, in addressBytes bytes.
	address      func(variable, register string) string
	addressBytes int
	// literal spells machine code in Go assembly.
	literal func(code []byte) string
}

// The kernels follow clang's preserve_none convention, in which the first argument is in
// R12 or R20, and no register is saved. Go's assembly may use them all, but for R18 and R28.
var processors = []processor{{
	arch:   "amd64",
	target: "-target x86_64-linux-gnu",
	flags: "-march=x86-64-v3 -mtune=generic -mstack-alignment=32 -mno-red-zone " +
		"-mllvm -x86-cmov-converter=false -Xclang -target-feature -Xclang -idivq-to-divl",

	alignment: 32, comment: "#", jump: "jmp",
	call:  regexp.MustCompile(`^call|@PLT`),
	stack: regexp.MustCompile(`^push|%rsp`),

	enter:     "LEAQ %s+0(FP), R12",
	toStack:   "MOVQ SP, AX; LEAQ %d(SP), BX; ANDQ $-32, BX; SUBQ $8, BX; MOVQ AX, (BX); MOVQ BX, SP",
	fromStack: "MOVQ (SP), SP",
	address: func(variable, register string) string {
		register = strings.ToUpper(strings.TrimPrefix(register, "%"))
		if register[1] > '9' {
			register = register[1:]
		}
		return fmt.Sprintf("LEAQ ·%s(SB), %s", variable, register)
	},
	addressBytes: 7,
	literal: func(code []byte) string {
		var parts []string
		for _, unit := range []struct {
			name string
			size int
		}{{"QUAD", 8}, {"LONG", 4}, {"WORD", 2}, {"BYTE", 1}} {
			for ; len(code) >= unit.size; code = code[unit.size:] {
				var value [8]byte
				copy(value[:], code[:unit.size])
				parts = append(parts, fmt.Sprintf("%s $0x%0*x", unit.name, 2*unit.size, binary.LittleEndian.Uint64(value[:])))
			}
		}
		return strings.Join(parts, "; ")
	},
}, {
	arch:   "arm64",
	target: "-target aarch64-linux-gnu -march=armv8-a",
	flags:  "-mtune=neoverse-v1 -mcmodel=tiny -ffixed-x18 -ffixed-x28 -mno-outline -mno-outline-atomics",

	alignment: 16, comment: "//", jump: "b",
	call:  regexp.MustCompile(`^blr?\s|^b\s+[^.\s]`),
	stack: regexp.MustCompile(`\bsp\b`),

	enter:     "MOVD $%s+0(FP), R20",
	toStack:   "MOVD RSP, R0; ADD $%d, R0, R1; MOVD R0, (R1); MOVD R1, RSP",
	fromStack: "MOVD (RSP), R0; MOVD R0, RSP",
	address: func(variable, register string) string {
		return fmt.Sprintf("MOVD $·%s(SB), R%s", variable, register[1:])
	},
	addressBytes: 8,
	literal: func(code []byte) string {
		var parts []string
		for ; len(code) > 0; code = code[4:] {
			parts = append(parts, fmt.Sprintf("WORD $0x%08x", binary.LittleEndian.Uint32(code)))
		}
		return strings.Join(parts, "; ")
	},
}}
