package tensors

import (
	"bytes"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gorgonia.org/tensor"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/fixtures/synth"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func same(a, b Factors) bool {
	return slices.Equal(a.U.Shape(), b.U.Shape()) && slices.Equal(a.U.Int16s(), b.U.Int16s()) && slices.Equal(a.V.Int16s(), b.V.Int16s())
}

func TestFactorGivesWhatThePaperProfileStores(t *testing.T) {
	photo := synth.Photo(1, 100, 75)
	var file bytes.Buffer
	must(t, codec.Encode(&file, photo, &codec.Options{Profile: codec.Paper, Paper: codec.PaperOptions{Rank: 6}}))
	stored, err := ReadFactors(file.Bytes())
	must(t, err)
	if len(stored) != 3 || stored[2].Plane != 2 || !slices.Equal(stored[0].U.Shape(), []int{130, 6}) || !slices.Equal(stored[0].V.Shape(), []int{64, 6}) {
		t.Fatalf("stored factors: %+v", stored)
	}
	for _, backend := range []factor.Backend{nil, factor.Reference{}} {
		got, err := Factor(t.Context(), backend, Patches(photo), FactorOptions{Rank: 6})
		must(t, err)
		if len(got) != 3 || !same(got[0], stored[0].Factors) {
			t.Errorf("%v: the luma factors are not the stored ones", backend)
		}
	}
	if _, err := ReadFactors(file.Bytes()[:file.Len()-1]); !errors.Is(err, codec.ErrDamaged) {
		t.Errorf("a cut file gives %v", err)
	}
}

func TestFactorTakesStacksAndViews(t *testing.T) {
	y := Patches(synth.Photo(2, 64, 48))[0].Int16s()
	const rows = 16
	var separate []*tensor.Dense
	for entries := range slices.Chunk(y, rows*factor.Width) {
		separate = append(separate, matrix(entries, factor.Width))
	}
	stack := tensor.New(tensor.WithShape(3, rows, factor.Width), tensor.WithBacking(y))
	slice, err := stack.Slice(tensor.S(1))
	must(t, err)
	transposed, err := tensor.Transpose(separate[2])
	must(t, err)
	must(t, transposed.T())

	want, err := Factor(t.Context(), nil, separate, FactorOptions{Rank: 3})
	must(t, err)
	got, err := Factor(t.Context(), nil, []*tensor.Dense{stack, slice.(*tensor.Dense), transposed.(*tensor.Dense)}, FactorOptions{Rank: 3})
	must(t, err)
	if !slices.EqualFunc(got, append(want, want[1:]...), same) {
		t.Error("the form of a tensor changed its factors")
	}
}

func TestFactorOfOnePatch(t *testing.T) {
	flat := matrix(slices.Repeat([]int16{-128}, factor.Width), factor.Width)
	got, err := Factor(t.Context(), nil, []*tensor.Dense{flat}, FactorOptions{Rank: 9, Min: -128, Max: 127})
	must(t, err)
	if u, v := got[0].U, got[0].V; !reflect.DeepEqual(u.Shape(), tensor.Shape{1, 1}) || u.Int16s()[0]*v.Int16s()[0] != -128 {
		t.Errorf("U = %v, V = %v", u, v)
	}
}

func TestFactorRefusals(t *testing.T) {
	good := matrix(make([]int16, 128), 64)
	for want, c := range map[string]struct {
		y *tensor.Dense
		o FactorOptions
	}{
		"rank is 0":  {good, FactorOptions{}},
		"rank is 65": {good, FactorOptions{Rank: 65}},
		"bounds":     {good, FactorOptions{Rank: 1, Min: 1, Max: 2}},
		"is nil":     {nil, FactorOptions{Rank: 1}},
		"(4, 32)":    {matrix(make([]int16, 128), 32), FactorOptions{Rank: 1}},
		"float32":    {tensor.New(tensor.WithShape(2, 64), tensor.Of(tensor.Float32)), FactorOptions{Rank: 1}},
		"holds 200":  {matrix(slices.Repeat([]int16{200}, 64), 64), FactorOptions{Rank: 1}},
	} {
		if _, err := Factor(t.Context(), nil, []*tensor.Dense{c.y}, c.o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
