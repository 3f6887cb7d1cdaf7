package portable

import (
	"math"
	"testing"
)

func TestAgreesWithPackageMath(t *testing.T) {
	for x := -30.0; x < 30; x += 0.0137 {
		want := math.Exp2(x)
		if got := Exp2(x); math.Abs(got/want-1) > 1e-13 {
			t.Fatalf("Exp2(%v) = %v, want %v", x, got, want)
		}
		if got := Log2(want); math.Abs(got-x) > 1e-12 {
			t.Fatalf("Log2(%v) = %v, want %v", want, got, x)
		}
	}
}
