package promises

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
)

func TestGoAPI(t *testing.T) {
	root, notPublic := os.DirFS("../.."), []string{"internal", "cmd", "testdata", "build", ".git"}
	var offered []string
	err := fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && slices.Contains(notPublic, entry.Name()) {
			return fs.SkipDir
		}
		if err != nil || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), path.Join("../..", name), nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		for _, line := range exports(file) {
			offered = append(offered, path.Dir(name)+": "+line)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	Check(t, "../../testdata/promises/go.txt", offered)
}

func exports(file *ast.File) (lines []string) {
	ast.Inspect(file, func(node ast.Node) bool {
		switch node := node.(type) {
		case *ast.FuncDecl:
			receiver := typesOf(node.Recv)
			if node.Name.IsExported() && (node.Recv == nil || token.IsExported(strings.TrimPrefix(receiver, "*"))) {
				lines = append(lines, strings.TrimPrefix(receiver+"."+node.Name.Name, ".")+" "+describe(node.Type))
			}
		case *ast.ValueSpec:
			for _, name := range node.Names {
				if name.IsExported() {
					lines = append(lines, name.Name)
				}
			}
		case *ast.TypeSpec:
			if node.Name.IsExported() {
				lines = append(lines, members(node)...)
			}
		default:
			return true
		}
		return false
	})
	return lines
}

// members lists a type with its fields. An interface stays on one line, as a
// new method would break its implementations.
func members(spec *ast.TypeSpec) []string {
	switch t := spec.Type.(type) {
	case *ast.StructType:
		lines := []string{spec.Name.Name + " struct"}
		for _, field := range t.Fields.List {
			if field.Names == nil {
				lines = append(lines, spec.Name.Name+" embeds "+describe(field.Type))
			}
			for _, name := range field.Names {
				if name.IsExported() {
					lines = append(lines, spec.Name.Name+"."+name.Name+" "+describe(field.Type))
				}
			}
		}
		return lines
	case *ast.InterfaceType:
		line := spec.Name.Name + " interface"
		for _, method := range t.Methods.List {
			line += "; " + method.Names[0].Name + " " + describe(method.Type)
		}
		return []string{line}
	default:
		return []string{spec.Name.Name + " " + describe(t)}
	}
}

// describe writes a type without the names of its parameters, which are no promise.
func describe(t ast.Expr) string {
	if f, ok := t.(*ast.FuncType); ok {
		return "func(" + typesOf(f.Params) + ") (" + typesOf(f.Results) + ")"
	}
	return types.ExprString(t)
}

func typesOf(fields *ast.FieldList) string {
	if fields == nil {
		return ""
	}
	var all []string
	for _, field := range fields.List {
		all = append(all, slices.Repeat([]string{describe(field.Type)}, max(len(field.Names), 1))...)
	}
	return strings.Join(all, ", ")
}
