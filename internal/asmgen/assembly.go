package main

import (
	"debug/elf"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// addressMark starts the line that GLOBAL leaves in the code, with a variable and a register.
const addressMark = ".ident \"go "

// A piece is a part of a kernel: an instruction, a label or a constant. Go's assembler knows
// too few instructions, so clang's makes the machine code and Go's is given the bytes.
type piece struct {
	text    string // for clang's assembler
	remark  string
	instead string // what Go assembles in its place, if anything
	code    []byte
}

func (s *source) writeAssembly(p processor) (err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("%s, for %s: %w", s.path, p.arch, err)
		}
	}()
	scratch, err := os.MkdirTemp("", "asmgen")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	l, err := p.compile(s.unit(), scratch)
	if err != nil {
		return err
	}
	var text strings.Builder
	text.WriteString("#include \"funcdata.h\"\n")
	for _, k := range s.kernels {
		pieces, err := p.pieces(l, "go_"+k.name)
		if err == nil {
			err = p.assemble(pieces, filepath.Join(scratch, "kernel.o"))
		}
		if err != nil {
			return fmt.Errorf("%s: %w", k.name, err)
		}
		p.writeFunction(&text, k, pieces, l.stack["go_"+k.name])
	}
	return s.write("_"+p.arch+".s", "!purego", text.String())
}

var (
	symbol = regexp.MustCompile(`[\w.$]+`)
	// numbered matches the labels that have the function's number, which would change with those before it.
	numbered = regexp.MustCompile(`\.L(BB|CPI)\d+_`)
)

// pieces returns a function's code and then its constants. In place of returning, it jumps past them.
func (p processor) pieces(l *listing, function string) (pieces []piece, _ error) {
	var constants []string
	for _, line := range l.code[function] {
		next := piece{text: line, remark: line}
		switch rest, isAddress := strings.CutPrefix(line, addressMark); {
		case isAddress:
			variable, register, _ := strings.Cut(strings.TrimSuffix(rest, `"`), " ")
			next = piece{text: fmt.Sprint(".zero ", p.addressBytes), instead: p.address(variable, register)}
		case line == "ret" || line == "retq":
			next.text = p.jump + " .Lreturn"
		case p.call.MatchString(line):
			return nil, fmt.Errorf("a kernel can call nothing, but has %q", line)
		}
		for _, name := range symbol.FindAllString(line, -1) {
			if l.data[name] != nil && !slices.Contains(constants, name) {
				constants = append(constants, name)
			}
		}
		pieces = append(pieces, next)
	}
	for _, name := range constants {
		pieces = append(pieces, piece{text: l.data[name][0]}, piece{text: strings.Join(l.data[name][1:], "\n") + "\n.p2align 2", remark: name})
	}
	return append(pieces, piece{text: ".Lreturn:"}), nil
}

// assemble fills in the pieces' code.
func (p processor) assemble(pieces []piece, object string) error {
	var text strings.Builder
	for i, piece := range pieces {
		fmt.Fprintf(&text, "piece%d:\n%s\n", i, piece.text)
	}
	if err := clang(text.String(), append(strings.Fields(p.target), "-x", "assembler", "-c", "-o", object)...); err != nil {
		return err
	}
	file, err := elf.Open(object)
	if err != nil {
		return err
	}
	defer file.Close()
	if file.Section(".rela.text") != nil {
		return errors.New("it refers to something outside itself, such as a variable or a table of pointers")
	}
	code, err := file.Section(".text").Data()
	if err != nil {
		return err
	}
	symbols, err := file.Symbols()
	starts := map[string]uint64{}
	for _, s := range symbols {
		starts[s.Name] = s.Value
	}
	for i := range len(pieces) - 1 {
		pieces[i].code = code[starts[fmt.Sprint("piece", i)]:starts[fmt.Sprint("piece", i+1)]]
	}
	return err
}

// writeFunction wraps the pieces in a Go function. If they use the stack, they get a part of its frame.
func (p processor) writeFunction(text *strings.Builder, k kernel, pieces []piece, stack int) {
	const (
		slack     = 96 // for aligning, and for the stack pointer to return to
		lineBytes = 32
	)
	line := func(format string, args ...any) { fmt.Fprintf(text, "\t"+format+"\n", args...) }
	usesStack := slices.ContainsFunc(pieces, func(piece piece) bool { return p.stack.MatchString(piece.remark) })
	top, frame := roundUp(int64(stack), 32)+slack, int64(0)
	if usesStack {
		frame = top + 32
	}
	fmt.Fprintf(text, "\nTEXT ·%sVector(SB), $%d-%d\n", k.name, frame, k.frameSize())
	line("NO_LOCAL_POINTERS")
	line(p.enter, k.Params().At(0).Name())
	if usesStack {
		line(p.toStack, top)
	}
	line("PCALIGN $%d", p.alignment)
	for _, piece := range pieces {
		remark := numbered.ReplaceAllString(piece.remark, "$1")
		switch {
		case piece.instead != "":
			line("%s", piece.instead)
		case len(piece.code) == 0 && strings.HasSuffix(remark, ":"):
			fmt.Fprintf(text, "// %s\n", remark)
		default:
			for code := range slices.Chunk(piece.code, lineBytes) {
				line("%s", strings.TrimSuffix(p.literal(code)+" // "+remark, " // "))
				remark = ""
			}
		}
	}
	if usesStack {
		line("%s", p.fromStack)
	}
	line("RET")
}
