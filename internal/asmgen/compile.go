package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Everything is inlined, loops stay as they are written, and no product is fused into a sum.
const commonFlags = `-x c++ -std=c++20 -O2 -S -fstack-usage -fPIC -ffreestanding -nostdinc -I internal/base/simd/vector -I .
	-fno-exceptions -fno-rtti -fno-asynchronous-unwind-tables -fno-unwind-tables -fno-stack-protector -fno-jump-tables
	-fomit-frame-pointer -fno-verbose-asm -fno-unroll-loops -fno-vectorize -fno-slp-vectorize
	-mllvm -inline-threshold=1000000 -mllvm -inline-cold-callsite-threshold=1000000
	-fwrapv -fno-strict-aliasing -fsigned-char -ffp-contract=off -fno-math-errno -flax-vector-conversions=none
	-Wall -Werror -Wno-unused-const-variable -Wno-unused-function -Wno-c++11-narrowing -Wno-char-subscripts -Wno-psabi`

func clang(input string, flags ...string) error {
	headers := filepath.Join(filepath.Dir(*zig), "lib", "include")
	command := exec.Command(*zig, slices.Concat([]string{"clang"}, flags, []string{"-Qunused-arguments", "-isystem", headers, "-"})...)
	command.Stdin = strings.NewReader(input)
	if output, err := command.CombinedOutput(); err != nil {
		return fmt.Errorf("%w\n%s", err, output)
	}
	return nil
}

// A listing is the compiler's output, taken apart.
type listing struct {
	// code has the instructions, labels and alignments of each function, and data the directives of each constant.
	code, data map[string][]string
	stack      map[string]int // the bytes that each function takes
}

var (
	label     = regexp.MustCompile(`^([\w.$]+):$`)
	directive = regexp.MustCompile(`^\.(byte|short|hword|long|word|quad|xword|zero|ascii|asciz)\s`)
	stackLine = regexp.MustCompile(`(\w+)\t(\d+)\t`)
)

func (p processor) compile(unit, scratch string) (*listing, error) {
	output := filepath.Join(scratch, "kernels.s")
	if err := clang(unit, append(strings.Fields(commonFlags+" "+p.target+" "+p.flags), "-o", output)...); err != nil {
		return nil, err
	}
	text, err := os.ReadFile(output)
	if err != nil {
		return nil, err
	}
	l := p.parse(string(text))
	usage, err := os.ReadFile(filepath.Join(scratch, "kernels.su"))
	for _, match := range stackLine.FindAllSubmatch(bytes.TrimSpace(usage), -1) {
		l.stack[string(match[1])], _ = strconv.Atoi(string(match[2]))
	}
	return l, err
}

func (p processor) parse(text string) *listing {
	l := &listing{map[string][]string{}, map[string][]string{}, map[string]int{}}
	inCode, name, alignment := true, "", ""
	for line := range strings.Lines(text) {
		line = strings.Replace(strings.TrimSpace(line), "\t", " ", 1)
		newName := label.FindStringSubmatch(line)
		switch {
		case line == "" || strings.HasPrefix(line, p.comment):
		case line == ".text" || line == ".data" || line == ".bss" || strings.HasPrefix(line, ".section "):
			inCode, name = strings.Contains(line, ".text"), ""
		case strings.HasPrefix(line, ".Lfunc_end"):
			name = ""
		case inCode && name == "":
			if newName != nil {
				name = newName[1]
			}
		case inCode:
			if newName != nil || line[0] != '.' || strings.HasPrefix(line, ".p2align") || strings.HasPrefix(line, addressMark) {
				l.code[name] = append(l.code[name], line)
			}
		case strings.HasPrefix(line, ".p2align"):
			alignment = line
		case newName != nil:
			name = newName[1]
			l.data[name], alignment = []string{alignment, line}, ""
		case directive.MatchString(line):
			l.data[name] = append(l.data[name], line)
		}
	}
	return l
}
