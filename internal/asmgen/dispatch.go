package main

import (
	"errors"
	"fmt"
	"go/format"
	"go/types"
	"maps"
	"slices"
	"strings"
)

const simdPackage = "github.com/rqmf/rqmf/internal/base/simd"

// writeDispatch writes, for each kernel, the function that the package calls: once
// for the builds that have assembly, and once for the others.
func (s *source) writeDispatch() error {
	imports := map[string]bool{}
	qualifier := func(p *types.Package) string {
		if p == s.pkg {
			return ""
		}
		imports[p.Path()] = true
		return p.Name()
	}
	var with, without strings.Builder
	for _, k := range s.kernels {
		var names, params, results, outputs []string
		for v := range k.Params().Variables() {
			names, params = append(names, v.Name()), append(params, v.Name()+" "+types.TypeString(v.Type(), qualifier))
		}
		for i := range k.Results().Len() {
			outputs = append(outputs, fmt.Sprint("result", i))
			results = append(results, outputs[i]+" "+types.TypeString(k.Results().At(i).Type(), qualifier))
		}
		head := fmt.Sprintf("func %s(%s) (%s)", k.name, list(params), list(results))
		plain := fmt.Sprintf("%sPlain(%s)", k.name, list(names))
		if len(results) > 0 {
			plain = "return " + plain
		}
		fmt.Fprintf(&without, "%s {\n%s\n}\n\n", head, plain)
		fmt.Fprintf(&with, "%s {\nif simd.On {\nif %s := %sVector(%s); !declined {\nsimd.Ran(%[3]q)\nreturn %[5]s\n}\n}\n%s\n}\n\n",
			head, list(outputs, "declined"), k.name, list(names), list(outputs), plain)
		fmt.Fprintf(&with, "//go:noescape\nfunc %sVector(%s) (%s)\n\n", k.name, list(params), list(results, "declined bool"))
	}
	paths := slices.Collect(maps.Keys(imports))
	return errors.Join(
		s.writeGo("_nosimd.go", "!(amd64 || arm64) || purego", paths, without.String()),
		s.writeGo("_simd.go", "(amd64 || arm64) && !purego", append(paths, simdPackage), with.String()))
}

func list(items []string, more ...string) string {
	return strings.Join(slices.Concat(items, more), ", ")
}

func (s *source) writeGo(suffix, constraint string, imports []string, functions string) error {
	text := "package " + s.pkg.Name() + "\n\n"
	for _, path := range slices.Sorted(slices.Values(imports)) {
		text += fmt.Sprintf("import %q\n", path)
	}
	formatted, err := format.Source([]byte(text + "\n" + functions))
	if err != nil {
		return fmt.Errorf("%s: %w", s.path, err)
	}
	return s.write(suffix, constraint, string(formatted))
}
