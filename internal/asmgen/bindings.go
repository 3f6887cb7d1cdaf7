package main

import (
	"fmt"
	"go/constant"
	"go/types"
	"regexp"
	"slices"
	"strings"
)

// bindings declare in C++ what a source uses of its package, so that no offset or constant is copied by hand.
type bindings struct {
	pkg     *types.Package
	text    strings.Builder
	names   map[*types.TypeName]string
	unnamed int
}

// namespace qualifies the names of types, as a field may have the same.
const namespace = "go::"

var (
	comment = regexp.MustCompile(`//.*`)
	word    = regexp.MustCompile(`\w+`)
)

// unit returns all that the compiler reads: the bindings, the source, and for each
// kernel an entry that takes the address of Go's arguments.
func (s *source) unit() string {
	b := &bindings{pkg: s.pkg, names: map[*types.TypeName]string{}}
	words := word.FindAllString(comment.ReplaceAllString(s.text, ""), -1)
	slices.Sort(words)
	for _, name := range slices.Compact(words) {
		b.declare(s.pkg.Scope().Lookup(name))
	}
	var entries strings.Builder
	for _, k := range s.kernels {
		entries.WriteString(b.entry(k))
	}
	return fmt.Sprintf("#include <kernel.h>\nnamespace go {\n%s#include %q\n%s}\n", &b.text, s.path, &entries)
}

func (b *bindings) declare(object types.Object) {
	switch object := object.(type) {
	case *types.Const:
		if n, exact := constant.Int64Val(constant.ToInt(object.Val())); exact {
			kind := "int"
			if int64(int32(n)) != n {
				kind = "i64"
			}
			fmt.Fprintf(&b.text, "constexpr %s %s = %d;\n", kind, identifier(object.Name()), n)
		}
	case *types.TypeName:
		b.typeOf(object.Type())
	case *types.Var:
		fmt.Fprintf(&b.text, "using %s_type = %s;\n", object.Name(), b.typeOf(object.Type()))
	}
}

func (b *bindings) entry(k kernel) string {
	var frame, arguments strings.Builder
	for i := range k.Params().Len() {
		fmt.Fprintf(&frame, "%s p%d; ", b.typeOf(k.Params().At(i).Type()), i)
		fmt.Fprintf(&arguments, ", f->p%d", i)
	}
	// The flag follows the last result at once, with none of the padding that ends a struct.
	var results, names []string
	for i := range k.Results().Len() {
		results, names = append(results, fmt.Sprintf("%s r%d; ", b.typeOf(k.Results().At(i).Type()), i)), append(names, fmt.Sprint("r", i))
	}
	call := fmt.Sprintf("%s({declined}%s);", k.name, &arguments)
	switch len(names) {
	case 0:
	case 1:
		call = "f->r0 = " + call
	default:
		call = fmt.Sprintf("auto [%s] = %s", list(names), call)
		for _, name := range names {
			call += fmt.Sprintf(" f->%s = %[1]s;", name)
		}
	}
	return fmt.Sprintf("struct %s_frame { %salignas(8) %sbool declined; };\n"+
		"ENTRY void go_%[1]s(%[1]s_frame *f) { bool declined = false; %[4]s f->declined = declined; }\n",
		k.name, &frame, strings.Join(results, ""), call)
}

var basicTypes = map[types.BasicKind]string{
	types.Bool: "bool", types.Float32: "f32", types.Float64: "f64", types.UnsafePointer: "void *",
	types.Int8: "i8", types.Int16: "i16", types.Int32: "i32", types.Int64: "i64", types.Int: "i64",
	types.Uint8: "u8", types.Uint16: "u16", types.Uint32: "u32", types.Uint64: "u64", types.Uint: "u64", types.Uintptr: "u64",
}

// typeOf returns the name of a type in C++, and declares it if need be.
func (b *bindings) typeOf(t types.Type) string {
	switch t := t.(type) {
	case *types.Basic:
		if name, ok := basicTypes[t.Kind()]; ok {
			return name
		}
	case *types.Alias:
		return b.named(t.Obj(), t.Rhs())
	case *types.Named:
		if t.TypeArgs() == nil && t.TypeParams() == nil && ours(t.Obj()) {
			return b.named(t.Obj(), t.Underlying())
		}
	case *types.Pointer:
		if array, ok := t.Elem().Underlying().(*types.Array); ok {
			return b.typeOf(array.Elem()) + " *" // as arrays decay in C++
		}
		return b.typeOf(t.Elem()) + " *"
	case *types.Slice:
		return "Slice<" + b.typeOf(t.Elem()) + ">"
	case *types.Array:
		return fmt.Sprintf("Array<%s, %d>", b.typeOf(t.Elem()), t.Len())
	case *types.Struct:
		b.unnamed++
		return b.define(fmt.Sprint("unnamed", b.unnamed), t)
	}
	if named, ok := t.(*types.Named); ok && named.TypeParams().Len() > named.TypeArgs().Len() {
		return "void"
	}
	return fmt.Sprintf("Opaque<%d, %d>", sizes.Sizeof(t), sizes.Alignof(t))
}

// ours leaves out the types of other modules, but for points and rectangles.
func ours(name *types.TypeName) bool {
	return name.Pkg() != nil && (name.Pkg().Path() == "image" || strings.HasPrefix(name.Pkg().Path(), "github.com/rqmf/"))
}

func (b *bindings) named(object *types.TypeName, t types.Type) string {
	if object.Pkg() == nil {
		return b.typeOf(t)
	}
	if name, ok := b.names[object]; ok {
		return namespace + name
	}
	name := identifier(object.Name())
	if object.Pkg() != b.pkg {
		name = object.Pkg().Name() + "_" + object.Name()
	}
	b.names[object] = name
	if fields, ok := t.(*types.Struct); ok {
		return b.define(name, fields)
	}
	fmt.Fprintf(&b.text, "using %s = %s;\n", name, b.typeOf(t))
	return namespace + name
}

func (b *bindings) define(name string, t *types.Struct) string {
	fmt.Fprintf(&b.text, "struct %s;\n", name)
	var fields strings.Builder
	for i := range t.NumFields() {
		field := identifier(t.Field(i).Name())
		if field == "_" {
			field = fmt.Sprint("blank", i)
		}
		fmt.Fprintf(&fields, "  %s %s;\n", b.typeOf(t.Field(i).Type()), field)
	}
	fmt.Fprintf(&b.text, "struct %s {\n%s};\nstatic_assert(sizeof(%[1]s) == %[3]d);\n", name, &fields, max(sizes.Sizeof(t), 1))
	return namespace + name
}

var keywords = strings.Fields(`and auto bool char class concept delete do double enum explicit export extern false float
	friend inline int long mutable new not operator or private protected public register requires short signed sizeof
	static template this throw true try union unsigned using virtual void volatile while xor`)

// identifier appends an underscore to what C++ reserves.
func identifier(name string) string {
	if slices.Contains(keywords, name) {
		return name + "_"
	}
	return name
}
