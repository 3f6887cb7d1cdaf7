// Package compiled tells a generator how the compiler sees a package of rqmf, so
// that no offset or constant is copied by hand.
package compiled

import (
	"go/constant"
	"go/types"
	"log"
	"os"

	"golang.org/x/tools/go/packages"
)

// A Package is the type-checked source of one.
type Package struct{ *packages.Package }

// Load takes a path below the module's root. Generators run two folders below that of this module.
func Load(path string) Package {
	loaded, err := packages.Load(&packages.Config{
		Mode: packages.NeedTypes | packages.NeedTypesSizes | packages.NeedSyntax | packages.NeedImports,
		Dir:  "../../..", Env: append(os.Environ(), "GOARCH=amd64", "CGO_ENABLED=0"),
	}, "./"+path)
	if err != nil {
		log.Fatal(err)
	}
	return Package{loaded[0]} // it may have errors, such as the lack of what is about to be generated
}

func (p Package) find(name string) types.Object {
	object := p.Types.Scope().Lookup(name)
	if object == nil {
		log.Fatalf("%s has no %s: %v", p.ID, name, p.Errors)
	}
	return object
}

// Constant returns the value of an integer constant.
func (p Package) Constant(name string) int {
	value, _ := constant.Int64Val(p.find(name).(*types.Const).Val()) //nolint:errcheck // a panic stops the generator, as it should
	return int(value)
}

// Size returns that of a type, in bytes.
func (p Package) Size(name string) int { return int(p.TypesSizes.Sizeof(p.find(name).Type())) }

// Offset returns where a field lies in a struct.
func (p Package) Offset(name, field string) int {
	s := p.find(name).Type().Underlying().(*types.Struct) //nolint:errcheck // as above
	var fields []*types.Var
	for f := range s.Fields() {
		if fields = append(fields, f); f.Name() == field {
			return int(p.TypesSizes.Offsetsof(fields)[len(fields)-1])
		}
	}
	log.Fatalf("%s has no field %s", name, field)
	return 0
}
